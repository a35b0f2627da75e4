import { asColumn } from '../../names/spelling.js';
import type { Listed } from '../../store/records.js';
import { formatOf, type CommonLine } from './common-options.js';
import { print, tell } from './terminal.js';

type Row = Record<string, string | undefined>;

/** The first three values speak for themselves. Others get their names. */
function longLine(row: Row): string {
  return Object.entries(row)
    .flatMap(([name, value], index) =>
      value === undefined
        ? []
        : name === 'username'
          ? asColumn(value)
          : index < 3
            ? value
            : `${name}=${value}`,
    )
    .join(' ');
}

/** Prints a line for each record: its username or, if `long`, all. False if one is damaged. */
export function printListing<T>(
  line: CommonLine,
  listed: readonly Listed<T>[],
  long: boolean,
  describe: (each: Listed<T>) => Row,
): boolean {
  const rows = listed.map(describe);
  if (formatOf(line) === 'json') print(JSON.stringify(rows, undefined, 2));
  else print(rows.map((row) => (long ? longLine(row) : row.username)).join('\n'));
  const damage = listed.flatMap((each) => each.damage ?? []);
  for (const message of damage) tell(message);
  return damage.length === 0;
}
