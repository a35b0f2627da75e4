import { finished } from 'node:stream/promises';
import { setImmediate } from 'node:timers/promises';
import { lazily } from './lazily.js';
import { isSameList } from './lists.js';
import { cellText } from './sheet-cells.js';
import { CSV_OPTIONS, findHeader, HEADER_LINES } from './sheet-header.js';
import type { Columns, Header, Needed } from './sheet-header.js';
import { isInCodePage, LONGEST_ROW, SheetError, textOf } from './sheet-text.js';

export { SheetError };

export const MOST_BYTES = 50 * 1024 * 1024;
export const MOST_ROWS = 200_000;
export const TOO_LARGE = 'the file is larger than 50 MB; split it';
/** A spreadsheet may save all of its million rows, though nearly all are empty. */
const MOST_LINES = 2_000_000;

export interface SheetRow<Field extends string> {
  /** Where the row starts in the file, counted from 1. */
  readonly line: number;
  /** Trimmed. A field is absent if the sheet has no column for it. */
  readonly cells: Readonly<Partial<Record<Field, string>>>;
}

export interface LineFault {
  readonly line: number;
  readonly message: string;
}

export interface Sheet<Field extends string> {
  /** The heading of each field that has a column, as the file writes it. */
  readonly headings: Readonly<Partial<Record<Field, string>>>;
  /** The headings that stand for no field. */
  readonly ignored: readonly string[];
  readonly rows: readonly SheetRow<Field>[];
  /** The rows that do not fit the header. They are not among `rows`. */
  readonly faults: readonly LineFault[];
  /** The file is not Unicode, and no encoding was given, so it was read as Windows-1252. */
  readonly isEncodingAssumed: boolean;
}

const csv = lazily(() => import('csv-parse'));

function lineBreaks(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

function byField<Field extends string>(
  { fields }: Header<Field>,
  cells: readonly string[],
): Partial<Record<Field, string>> {
  const found: Partial<Record<Field, string>> = {};
  fields.forEach((field, index) => {
    if (field !== undefined) found[field] = cells[index];
  });
  return found;
}

const BAD_QUOTE =
  'a quotation mark is not closed, or text follows the closing one; the rows below are not read';

function shapeFault(cells: readonly string[], width: number): string | undefined {
  if (cells.length >= width && !cells.slice(width).some(Boolean)) return undefined;
  const hint =
    cells.length > width ? '; put quotation marks around a cell with a separator in it' : '';
  return `the row has ${cells.length} ${cells.length === 1 ? 'cell' : 'cells'}, but the header has ${width}${hint}`;
}

/** Hands over each row from the header on. Returns the fault that stopped it, if any. */
async function eachRow(
  pieces: Iterable<string>,
  header: Header<string>,
  take: (cells: string[], line: number) => void,
): Promise<LineFault | undefined> {
  const { parse, CsvError } = await csv();
  const parser = parse({
    ...CSV_OPTIONS,
    delimiter: header.separator,
    skip_empty_lines: true,
    max_record_size: LONGEST_ROW,
    on_record(cells: string[]) {
      const line = nextLine();
      taken += cells.reduce((sum, cell) => sum + lineBreaks(cell), 1);
      take(cells.map(cellText), line);
      return null;
    },
  });
  let taken = 0;
  const nextLine = (): number => header.line + taken + parser.info.empty_lines;
  const ended = finished(parser.resume()).catch((error: unknown) => error);
  let lines = 0;
  for (const piece of pieces) {
    if (parser.errored) break;
    if ((lines += lineBreaks(piece)) > MOST_LINES)
      throw new SheetError('the file has more than 2,000,000 lines; split it');
    parser.write(piece);
    await setImmediate();
  }
  parser.end();
  const error = await ended;
  if (error instanceof CsvError) return { line: nextLine(), message: BAD_QUOTE };
  if (error instanceof Error) throw error;
  return undefined;
}

/**
 * Reads a table that was saved as text, whatever its encoding, separator, title and empty rows.
 * It lets other work run meanwhile, and throws SheetError for a file that is no such table.
 */
export async function readSheet<Field extends string>(
  bytes: Buffer,
  columns: Columns<Field>,
  required: Needed<NoInfer<Field>>,
  { encoding }: { readonly encoding?: string } = {},
): Promise<Sheet<Field>> {
  if (bytes.length > MOST_BYTES) throw new SheetError(TOO_LARGE);
  const pieces = textOf(bytes, encoding);
  let top = '';
  while (top.length < LONGEST_ROW && lineBreaks(top) < HEADER_LINES) {
    const next = pieces.next();
    if (next.done) break;
    top += next.value;
  }
  if (top.trim() === '') throw new SheetError('the file is empty');
  const lines = top.split('\n');
  const header = await findHeader(lines.slice(0, HEADER_LINES), columns, required);
  const width = header.headings.findLastIndex(Boolean) + 1;
  const rows: SheetRow<Field>[] = [];
  const faults: LineFault[] = [];
  function* fromHeader(): Generator<string> {
    yield lines.slice(header.line - 1).join('\n');
    yield* pieces;
  }
  const stop = await eachRow(fromHeader(), header, (cells, line) => {
    // Joining two files repeats the header.
    if (line === header.line || !cells.some(Boolean) || isSameList(cells, header.headings)) return;
    if (rows.length + faults.length === MOST_ROWS)
      throw new SheetError('the file has more than 200,000 rows; split it');
    const message = shapeFault(cells, width);
    if (message === undefined) rows.push({ line, cells: byField(header, cells) });
    else faults.push({ line, message });
  });
  if (stop) faults.push(stop);
  return {
    headings: byField(header, header.headings),
    ignored: header.headings.filter((heading, index) => heading && !header.fields[index]),
    rows,
    faults,
    isEncodingAssumed: encoding === undefined && isInCodePage(bytes),
  };
}
