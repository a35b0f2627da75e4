import { setImmediate } from 'node:timers/promises';
import { lazily } from './lazily.js';
import { cellText } from './sheet-cells.js';
import { SheetError } from './sheet-text.js';

/** The headings of each field. Case, accents, blanks and punctuation in them do not count. */
export type Columns<Field extends string> = Readonly<Record<Field, readonly string[]>>;

/** The fields that a sheet must have. A list among them asks for any one of its fields. */
export type Needed<Field extends string> = readonly (Field | readonly Field[])[];

export interface Header<Field extends string> {
  readonly line: number;
  readonly separator: string;
  readonly headings: readonly string[];
  /** Of each column; undefined where the heading is unknown. */
  readonly fields: readonly (Field | undefined)[];
}

/** How far down the header may be. */
export const HEADER_LINES = 100;
const LONGEST_HEADER = 16 * 1024;
const SEPARATORS = [',', ';', '\t', '|'];

export const CSV_OPTIONS = {
  record_delimiter: '\n',
  relax_quotes: true,
  relax_column_count: true,
  trim: true,
};

const csv = lazily(() => import('csv-parse/sync'));

function plain(heading: string): string {
  return heading
    .normalize('NFKD')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');
}

/** Templates add remarks to their headings, as in `Name [displayName] Required`. */
function readingsOf(heading: string): string[] {
  if (heading.length > 200) return [];
  const bare = heading.replace(/\[[^\]]*\]|\([^)]*\)|\b(required|optional)\b/gi, '');
  return [heading, /\[([^\]]*)\]/.exec(heading)?.[1] ?? '', bare].map(plain);
}

function refuseDoubles<Field extends string>({ line, headings, fields }: Header<Field>): void {
  fields.forEach((field, index) => {
    const first = fields.indexOf(field);
    if (field === undefined || first === index) return;
    throw new SheetError(
      `line ${line}: the columns "${headings[first]}" and "${headings[index]}" mean the same; remove or rename one`,
    );
  });
}

/** Finds the row of headings among the first lines, and with it the separator. */
export async function findHeader<Field extends string>(
  lines: readonly string[],
  columns: Columns<Field>,
  required: Needed<Field>,
): Promise<Header<Field>> {
  const { parse, CsvError } = await csv();
  const known = new Map(
    (Object.keys(columns) as Field[]).flatMap((field) =>
      columns[field].map((heading) => [plain(heading), field] as const),
    ),
  );
  const declared = /^"?sep=(.)/i.exec(lines[0] ?? '')?.[1];
  const read = (index: number, separator: string): Header<Field> => {
    // A quoted heading may have line breaks in it.
    const text = lines.slice(index, index + 10).join('\n');
    let headings: string[] = [];
    try {
      const options = { ...CSV_OPTIONS, delimiter: separator, to: 1 };
      headings = parse(text.slice(0, LONGEST_HEADER), options)[0]?.map(cellText) ?? [];
    } catch (error) {
      if (!(error instanceof CsvError)) throw error;
    }
    const fields = headings.map((heading) =>
      readingsOf(heading)
        .map((reading) => known.get(reading))
        .find(Boolean),
    );
    return { line: index + 1, separator, headings, fields };
  };
  const count = (cells: readonly unknown[]): number => cells.filter(Boolean).length;
  const lacking = (header?: Header<Field>): Field[] | undefined =>
    required
      .map((each) => (typeof each === 'string' ? [each] : [...each]))
      .find((any) => !any.some((field) => header?.fields.includes(field)));

  let found: Header<Field> | undefined;
  let nearest: Header<Field> | undefined;
  for (let index = 0; index < lines.length; index++) {
    const [best] = [...new Set([declared ?? ',', ...SEPARATORS])]
      .map((separator) => read(index, separator))
      .sort((a, b) => count(b.fields) - count(a.fields) || b.headings.length - a.headings.length);
    await setImmediate();
    if (!best || count(best.fields) === 0) continue;
    if (count(best.fields) > count(nearest?.fields ?? [])) nearest = best;
    if (lacking(best)) continue;
    // One word alone may be a title, so a wider row below it is preferred.
    const isWide = count(best.headings) > 1;
    if (isWide || !found) found = best;
    if (isWide) break;
  }
  if (found) {
    refuseDoubles(found);
    return found;
  }
  const [field] = lacking(nearest) ?? [];
  const wanted = field ? ` such as ${columns[field].slice(0, 3).join(', ')}` : '';
  throw new SheetError(
    nearest
      ? `line ${nearest.line}: a column is missing; it needs a heading${wanted}`
      : `the file has no row of headings; it needs one, with a heading${wanted}`,
  );
}
