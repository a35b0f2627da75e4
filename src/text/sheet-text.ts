import { isUtf8 } from 'node:buffer';
import { decodeMixed, iconv, plainLines, wideEncoding } from './decode.js';

/** A file that cannot be read as a sheet at all. */
export class SheetError extends Error {}

/** Access checks wait while a piece is parsed. */
const PIECE_BYTES = 4096;
export const LONGEST_ROW = 1024 * 1024;

const SAVE_AS_CSV = 'save it as CSV (UTF-8), and import that';
const OTHER_FORMATS: readonly (readonly [start: RegExp, kind: string])[] = [
  [/^504b0304/, 'a workbook (.xlsx or .ods) or a ZIP archive'],
  [/^d0cf11e0/, 'an Excel workbook (.xls)'],
  [/^25504446/, 'a PDF document'],
  [/^1f8b/, 'compressed'],
];

/** Without a byte-order mark, UTF-16 shows in the NUL beside each separator, line end and ASCII letter. */
function wideEncodingOf(bytes: Buffer): string | undefined {
  if (/^(fffe|feff|0000feff)/.test(bytes.toString('hex', 0, 4))) return wideEncoding(bytes);
  const sample = bytes.subarray(0, 4096);
  const nulsAt = (parity: number): number =>
    sample.filter((byte, index) => byte === 0 && index % 2 === parity).length;
  const [even, odd] = [nulsAt(0), nulsAt(1)];
  if (Math.max(even, odd) <= sample.length / 16) return undefined;
  return odd > even ? 'utf-16le' : 'utf-16be';
}

/** Whether the file is in some code page, which nothing in it names. */
export function isInCodePage(bytes: Buffer): boolean {
  return wideEncodingOf(bytes) === undefined && !isUtf8(bytes);
}

function* decoded(bytes: Buffer, encoding: string | undefined): Generator<string> {
  const decoder = encoding === undefined ? undefined : iconv().getDecoder(encoding);
  for (let start = 0; start < bytes.length; start += PIECE_BYTES) {
    const piece = bytes.subarray(start, start + PIECE_BYTES);
    yield decoder ? decoder.write(piece) : piece.toString('latin1');
  }
  yield decoder?.end() ?? '';
}

/** A sheet's text in pieces of whole lines, so that a large one need not be decoded in one step. */
export function* textOf(bytes: Buffer, codePage?: string): Generator<string, void> {
  const other = OTHER_FORMATS.find(([start]) => start.test(bytes.toString('hex', 0, 4)));
  if (other) throw new SheetError(`the file is ${other[1]}; ${SAVE_AS_CSV}`);
  if (codePage !== undefined && !iconv().encodingExists(codePage))
    throw new SheetError('that encoding is unknown; try a name such as windows-1250 or macintosh');
  const encoding = wideEncodingOf(bytes) ?? (codePage && isUtf8(bytes) ? undefined : codePage);
  const finished = (raw: string): string => {
    if (raw.includes('\0')) throw new SheetError(`the file is not text; ${SAVE_AS_CSV}`);
    const text = encoding === undefined ? decodeMixed(Buffer.from(raw, 'latin1')) : raw;
    return plainLines(text);
  };
  let rest = '';
  for (const piece of decoded(bytes, encoding)) {
    // A CR near the end may belong to an LF in the next piece.
    const end = 1 + Math.max(piece.lastIndexOf('\n'), piece.slice(0, -2).lastIndexOf('\r'));
    if (end > 0) yield finished(rest + piece.slice(0, end));
    rest = end > 0 ? piece.slice(end) : rest + piece;
    if (rest.length > LONGEST_ROW) throw new SheetError('the file has a line of more than 1 MB');
  }
  // DOS tools end a file with Ctrl-Z.
  yield finished(rest.endsWith('\x1a') ? rest.slice(0, -1) : rest);
}
