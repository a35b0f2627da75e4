// Compares a sheet's people with the accounts. It changes nothing.
import { AccountError } from '../../accounts/password-rules.js';
import { chooseSpelling, foldCase } from '../../names/spelling.js';
import { inBatches } from '../../store/batches.js';
import { DamagedRecordError } from '../../store/records.js';
import { spellingFinder } from '../../store/spellings.js';
import type { LineFault } from '../../text/sheet.js';
import { checkBulkChange, type Planned } from '../last-administrator.js';
import type { Operator } from '../operator.js';
import { areSameRoles, rolesReader } from '../role-store.js';
import { refuseSharedRoles } from '../roles.js';
import type { Details, People, Person } from './people.js';
import { ownRecords } from './records.js';

/** A person with only the fields that differ, under the name as it is stored. */
export interface Change extends Person {
  readonly isNew: boolean;
  /** What those fields hold now. Even a new name may have roles left under it. */
  readonly before: Details;
}

export interface Plan {
  readonly changes: readonly Change[];
  readonly added: number;
  readonly changed: number;
  readonly unchanged: number;
  /** In the order of their lines. With any, the plan must not be carried out. */
  readonly faults: readonly LineFault[];
  readonly remarks: readonly string[];
}

export type Progress = (step: string, done: number, total: number) => void;

function difference(
  person: Person,
  record: Details | undefined,
  held: readonly string[],
): Change | undefined {
  const differing = (field: 'name' | 'email'): string | undefined =>
    person[field]?.normalize() === (record?.[field] ?? '').normalize() ? undefined : person[field];
  const [name, email] = [differing('name'), differing('email')];
  // A new user inherits nothing from an earlier one of that name.
  const wanted = person.roles ?? (record ? held : []);
  const roles = areSameRoles(wanted, held) ? undefined : wanted;
  if (record && (name ?? email ?? roles) === undefined) return undefined;
  const before = {
    name: name === undefined ? undefined : record?.name,
    email: email === undefined ? undefined : record?.email,
    roles: roles && held.length > 0 ? held : undefined,
  };
  const { line, username } = person;
  return { line, username, isNew: !record, name, email, roles, before };
}

/** The roles to set before any account is added: those of present users, and none for a new name. */
export function firstRoles(changes: readonly Change[]): Map<string, readonly string[]> {
  const first = new Map<string, readonly string[]>();
  for (const { username, isNew, roles, before } of changes)
    if (roles && (!isNew || before.roles)) first.set(username, isNew ? [] : roles);
  return first;
}

export function plannedRoles(roles: ReadonlyMap<string, readonly string[]>): Planned {
  return new Map([...roles].map(([username, each]) => [username, { roles: each }]));
}

export async function planImport(
  operator: Operator,
  { people, remarks, faults: found }: People,
  progress?: Progress,
): Promise<Plan> {
  const { jurisdiction } = operator;
  const records = ownRecords(jurisdiction);
  const spellingsOf = await spellingFinder(records.store, people.length);
  const rolesOf = await rolesReader(jurisdiction, people.length);
  const faults = [...found];

  const compare = async (typed: Person): Promise<Change | undefined> => {
    const stored = await spellingsOf(typed.username);
    const username = chooseSpelling(typed.username, jurisdiction.naming.ignoreCase ? stored : []);
    const record = stored.includes(username) ? await records.get(username) : undefined;
    if (!record && stored.length > 0 && jurisdiction.naming.ignoreCase)
      throw new AccountError('invalid', `write ${username} as one of ${stored.join(', ')}`);
    const change = difference({ ...typed, username }, record, await rolesOf(username));
    if (change?.roles) await refuseSharedRoles(operator, username);
    return change;
  };

  // Names that differ only in case are two people only if both have an account already.
  const [lineOfName, firstOfFolded] = [new Map<string, number>(), new Map<string, Person>()];
  const refuseRepeat = async (person: Person): Promise<void> => {
    const { username, line } = person;
    const [same, alike] = [lineOfName.get(username), firstOfFolded.get(foldCase(username))];
    if (same !== undefined) throw new AccountError('invalid', `${username} is on line ${same} too`);
    lineOfName.set(username, line);
    if (!alike) return void firstOfFolded.set(foldCase(username), person);
    const stored = await spellingsOf(username);
    if (!stored.includes(username) || !stored.includes(alike.username))
      throw new AccountError(
        'invalid',
        `${username} is on line ${alike.line} too, as ${alike.username}`,
      );
  };

  const changes: Change[] = [];
  let [done, unchanged] = [0, 0];
  for await (const batch of inBatches(people)) {
    const outcomes = batch.map(async (person) => {
      try {
        await refuseRepeat(person);
        const change = await compare(person);
        if (!change) unchanged++;
        return change ?? [];
      } catch (error) {
        if (!(error instanceof AccountError || error instanceof DamagedRecordError)) throw error;
        faults.push({ line: person.line, message: error.message });
        return [];
      }
    });
    changes.push(...(await Promise.all(outcomes)).flat());
    progress?.('Checking rows', (done += batch.length), people.length);
  }
  if (faults.length === 0) await checkBulkChange(operator, plannedRoles(firstRoles(changes)));
  const added = changes.filter(({ isNew }) => isNew).length;
  faults.sort((a, b) => a.line - b.line);
  return { changes, added, changed: changes.length - added, unchanged, faults, remarks };
}

/** What a change does to each field, in words. */
export function describeChange(change: Change): string[] {
  const shown = (value: string | readonly string[] = ''): string =>
    (typeof value === 'string' ? value : value.join(', ')) || '(none)';
  return (['name', 'email', 'roles'] as const)
    .filter((field) => change[field] !== undefined)
    .map((field) => {
      const old = change.before[field];
      const from = change.isNew && old === undefined ? '' : `${shown(old)} → `;
      return `${field}: ${from}${shown(change[field])}`;
    });
}
