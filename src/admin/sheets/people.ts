// Turns the rows of a sheet into people, and finds what is wrong with each by itself.
import { AccountError, checkUsername } from '../../accounts/password-rules.js';
import { checkProfile } from '../../accounts/profiles.js';
import type { Profile } from '../../names/profile.js';
import { typedName } from '../../names/spelling.js';
import { inBatches } from '../../store/batches.js';
import { readSheet, SheetError, type LineFault, type SheetRow } from '../../text/sheet.js';
import { checkedRoles } from '../role-store.js';
import { HEADINGS, type Column } from './headings.js';

/** A field that is absent stays as it is. One that is empty is removed. */
export interface Details extends Profile {
  readonly roles?: readonly string[];
}

export interface Person extends Details {
  readonly line: number;
  readonly username: string;
}

export interface People {
  readonly people: readonly Person[];
  readonly faults: readonly LineFault[];
  /** How the sheet was read, where that is not obvious. */
  readonly remarks: readonly string[];
}

type Cells = SheetRow<Column>['cells'];

const USERNAMES = ['username', 'principal', 'primaryEmail'] as const;
const MOST_ROLES = 1000;

/** Exports have several columns that could serve. The first that is there does. */
function columnsToUse(headings: Cells): Record<'username' | 'name' | 'email', Column[]> {
  const has = (column: Column): boolean => headings[column] !== undefined;
  const first = (...choices: Column[][]): Column[] => choices.find((all) => all.every(has)) ?? [];
  return {
    username: first(...USERNAMES.map((column) => [column])),
    email: first(['email'], ['primaryEmail']),
    // Beside "Vorname" or "Prénom", a name is the last one. Beside "Apellidos", it is the first.
    name: first(
      ['fullName'],
      has('firstName') && has('lastName') ? ['name'] : ['firstName', 'name'],
      ['name', 'lastName'],
      ['name'],
      ['firstName', 'lastName'],
      ['firstName'],
      ['lastName'],
    ),
  };
}

function joined(cells: Cells, columns: readonly Column[]): string | undefined {
  if (columns.length === 0) return undefined;
  const [first = '', last = ''] = columns.map((column) => cells[column]);
  // "Name" may be the whole name after all.
  if (last.startsWith(`${first} `)) return last;
  return first.endsWith(` ${last}`) ? first : `${first} ${last}`.trim();
}

/** A directory's `CN=Staff,OU=Groups,DC=example` is the group Staff. */
function groupsIn(cell: string): string[] {
  return cell
    .split(/(?<!\\);|[|\n]|(?<=\bdc=[\w-]{1,63})[, ] ?(?=cn=)/i)
    .flatMap((part) => {
      const name = /^\s*cn=((?:\\.|[^,\\])+), ?(?:cn|ou|dc|o)=/i.exec(part)?.[1];
      return name?.replace(/\\(.)/g, '$1') ?? part.replaceAll('\\;', ';').split(',');
    })
    .map((group) => group.trim())
    .filter(Boolean);
}

function personIn({ line, cells }: SheetRow<Column>, use: ReturnType<typeof columnsToUse>): Person {
  const typed = joined(cells, use.username);
  if (!typed) throw new AccountError('invalid', 'the username is missing');
  const username = checkUsername(typed);
  const [name, email] = [joined(cells, use.name), joined(cells, use.email)];
  checkProfile({ name, email });
  const groups = cells.groups === undefined ? undefined : groupsIn(cells.groups);
  if (groups && groups.length > MOST_ROLES)
    throw new AccountError('invalid', `the row has more than ${MOST_ROLES} groups`);
  return {
    line,
    username,
    name: name && typedName(name),
    email,
    roles: groups && checkedRoles(groups),
  };
}

export async function readPeople(bytes: Buffer, encoding?: string): Promise<People> {
  const sheet = await readSheet(bytes, HEADINGS, [USERNAMES], { encoding }).catch(
    (error: unknown) => {
      throw error instanceof SheetError ? new AccountError('invalid', error.message) : error;
    },
  );
  const use = columnsToUse(sheet.headings);
  const people: Person[] = [];
  const faults = [...sheet.faults];
  for await (const rows of inBatches(sheet.rows)) {
    for (const row of rows) {
      try {
        people.push(personIn(row, use));
      } catch (error) {
        if (!(error instanceof AccountError)) throw error;
        faults.push({ line: row.line, message: error.message });
      }
    }
  }
  const used = ['groups', ...Object.values(use).flat()];
  const unused = Object.entries(sheet.headings).filter(([column]) => !used.includes(column));
  const ignored = [...sheet.ignored, ...unused.map(([, heading]) => heading)];
  const remarks = [];
  if (ignored.length > 0) remarks.push(`These columns are ignored: ${ignored.join(', ')}.`);
  if (sheet.isEncodingAssumed)
    remarks.push(
      'The file is not Unicode, so it is read as Windows-1252. If accents look wrong, name its encoding or save it as UTF-8.',
    );
  return { people, faults, remarks };
}
