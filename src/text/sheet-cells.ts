const MONTH = '(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}';

/** What a spreadsheet would run as a formula, or turn into a number, a date or a truth value. */
const NOT_TEXT = new RegExp(
  `^'*(?:[=+\\-@#＝＋－＠]|[.,($€£]?\\d|(?:true|false)$|${MONTH}[ ./-]?\\d[\\d ,./-]*$)`,
  'i',
);

/** One line of CSV. An apostrophe goes before each cell that would not stay text. */
export function csvLine(cells: readonly string[]): string {
  const written = cells.map((cell) => {
    const text = NOT_TEXT.test(cell) ? `'${cell}` : cell;
    // Some spreadsheets split at every separator, and the part after one could be a formula.
    return /[",;|\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  });
  return `${written.join(',')}\r\n`;
}

/** A cell without its blanks, and without what kept it text: an apostrophe, or `="007"`. */
export function cellText(cell: string): string {
  const text = cell.trim();
  if (text.startsWith("'") && NOT_TEXT.test(text)) return text.slice(1);
  return /^="([^"]*)"$/.exec(text)?.[1] ?? text;
}
