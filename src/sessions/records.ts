import { hash } from 'node:crypto';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Credentials } from '../credentials/credentials.js';
import { foldCase } from '../names/identity.js';
import { entriesOf, getAll } from '../store/entries.js';
import { groupedUpdate } from '../store/grouped-writes.js';
import { DamagedRecordError, flatFormat, Records, type RecordFormat } from '../store/records.js';
import type { Store } from '../store/store.js';
import { changesAround } from './changes.js';
import { isDirectorySources, type DirectorySources } from './directory-sources.js';

/** How a sign-in came by its roles, so that those which may change can be worked out again. */
export interface RoleSources {
  /** What the Auth clauses gave. */
  readonly initial: string;
  /** What each Roles clause gave, in order; null where its PREDICATE was false. */
  readonly clauses: readonly (readonly [id: string, roles: string | null])[];
  readonly issued: string;
  /** No clause failed. */
  readonly areWhole: boolean;
}

/** The id of the Auth clause that can change a session's password, and the USERNAME that it got. */
export type PasswordSource = readonly string[];

/** What the `state` store holds under a session's id. Times are milliseconds since the epoch. */
export interface SessionRecord extends Pick<
  Credentials,
  | 'federation'
  | 'jurisdiction'
  | 'username'
  | 'accounts'
  | 'marks'
  | 'roles'
  | 'ip'
  | 'authTime'
  | 'expires'
  | 'secondFactorAt'
  | 'isLasting'
> {
  readonly sessionId: string;
  /** That of the session's present cookie. An earlier one is no good. */
  readonly unique: string;
  /** The uri of the Jurisdiction section that issued it. */
  readonly section: string;
  readonly userAgent: string;
  readonly lastUse: number;
  /** The issuer's limit on inactivity; 0 for none. */
  readonly idleSecs: number;
  readonly endedIdle?: boolean;
  readonly name?: string;
  readonly email?: string;
  /** The name and the address follow one of our own accounts. */
  readonly hasStoredProfile: boolean;
  readonly passwordSource?: PasswordSource;
  /** Absent if no Roles clause ran. */
  readonly sources?: RoleSources;
  /** Absent if no directory can be asked again. */
  readonly directory?: DirectorySources;
}

const FLAT = flatFormat<Omit<SessionRecord, 'sources' | 'directory'>>(1, {
  federation: 'string',
  jurisdiction: 'string',
  username: 'string',
  accounts: 'strings',
  marks: 'strings',
  roles: 'string',
  ip: 'string',
  authTime: 'number',
  expires: 'number',
  secondFactorAt: 'number?',
  isLasting: 'boolean?',
  sessionId: 'string',
  unique: 'string',
  section: 'string',
  userAgent: 'string',
  lastUse: 'number',
  idleSecs: 'number',
  endedIdle: 'boolean?',
  name: 'string?',
  email: 'string?',
  hasStoredProfile: 'boolean',
  passwordSource: 'strings?',
});

function isSources(value: unknown): value is RoleSources {
  const { initial, clauses, issued, areWhole } = (value ?? {}) as Record<string, unknown>;
  const isOutcome = (each: unknown): boolean =>
    Array.isArray(each) &&
    typeof each[0] === 'string' &&
    (each[1] === null || typeof each[1] === 'string');
  return (
    typeof initial === 'string' &&
    typeof issued === 'string' &&
    typeof areWhole === 'boolean' &&
    Array.isArray(clauses) &&
    clauses.every(isOutcome)
  );
}

export const SESSION_FORMAT: RecordFormat<SessionRecord> = {
  version: 1,
  read(fields) {
    const [flat, { sources, directory }] = [FLAT.read(fields), fields];
    const isSound =
      (sources === undefined || isSources(sources)) &&
      (directory === undefined || isDirectorySources(directory));
    // Not a spread, since on Node 20 the fields after one give each record a class of its own.
    return flat && isSound ? Object.assign(flat, { sources, directory }) : undefined;
  },
};

/** A record, and where it was found. */
export interface Stored {
  readonly store: Store;
  readonly key: string;
  readonly record: SessionRecord;
}

/** Jurisdictions often share one, which is then given once. */
export function stateStores(jurisdictions: readonly Jurisdiction[]): Set<Store> {
  return new Set(jurisdictions.map((each) => each.store('state')));
}

export function sessionRecords(store: Store): Records<SessionRecord> {
  return new Records(store, SESSION_FORMAT);
}

export const SESSION_PREFIX = 'session/';

/** For a key, so that any name fits any store. Every case of a name has the same one. */
export function nameHash(name: string): string {
  return hash('sha256', foldCase(name), 'hex').slice(0, 24);
}

/** One user's sessions lie side by side. */
function prefixOf(username: string): string {
  return `${SESSION_PREFIX}${nameHash(username)}/`;
}

export function recordKey(username: string, sessionId: string): string {
  return prefixOf(username) + sessionId;
}

/** Resolves once every process can read the record. Sign-ins at one moment share one write. */
export function saveRecord(issuer: Jurisdiction, record: SessionRecord): Promise<void> {
  const store = issuer.store('state');
  const text = sessionRecords(store).encode(record);
  return groupedUpdate(store, recordKey(record.username, record.sessionId), () => text);
}

/** The sections of this configuration that may have issued the credentials. */
export function issuersOf(
  here: Jurisdiction,
  { jurisdiction }: Pick<Credentials, 'jurisdiction'>,
): Jurisdiction[] {
  return here.federation.filter(({ naming }) => naming.jurisdiction === jurisdiction);
}

/** Undefined if no store that this server knows has one. Throws if it is damaged. */
export async function findRecord(
  here: Jurisdiction,
  credentials: Credentials,
): Promise<Stored | undefined> {
  if (credentials.sessionId === undefined) return undefined;
  const key = recordKey(credentials.username, credentials.sessionId);
  const places = [...issuersOf(here, credentials), here];
  for (const store of stateStores(places)) {
    const [text] = await getAll(store, [key]);
    const record = sessionRecords(store).decode(text, key);
    if (record) return { store, key, record };
  }
  return undefined;
}

/** The records under a username, in any case of it. A damaged one has ended, and is left out. */
export async function recordsOf(store: Store, username: string): Promise<Stored[]> {
  const found: Stored[] = [];
  for await (const page of entriesOf(store, prefixOf(username))) {
    for (const [key, text] of page) {
      try {
        const record = sessionRecords(store).decode(text, key);
        if (record) found.push({ store, key, record });
      } catch (error) {
        if (!(error instanceof DamagedRecordError)) throw error;
      }
    }
  }
  return found;
}

/** Changes a record, unless a new sign-in has replaced it, and tells every process. */
export async function amendRecord(
  here: Jurisdiction,
  { store, key, record }: Stored,
  fields: Partial<SessionRecord>,
): Promise<void> {
  await sessionRecords(store).update(key, (current) =>
    current?.unique === record.unique ? { ...current, ...fields } : current,
  );
  for (const changes of changesAround([here]).values()) await changes.make([key]);
}
