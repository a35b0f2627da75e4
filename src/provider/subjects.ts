// The `sub` claim, by which a client knows a user for good.
import { hash } from 'node:crypto';
import { Account, accountOfIdentity } from '../accounts/account.js';
import { isAccountId, newAccountId } from '../accounts/password-records.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Credentials } from '../credentials/credentials.js';
import { sameName } from '../names/identity.js';
import {
  findRecord,
  issuersOf,
  nameHash,
  stateStores,
  type SessionRecord,
} from '../sessions/records.js';
import { flatFormat, Records, type RecordFields, type RecordFormat } from '../store/records.js';

/** The id of a user who has no password account in this configuration. */
interface Subject {
  readonly sub: string;
  readonly username: string;
  /** As in an account's Owner. The home is empty for a jurisdiction of another server. */
  readonly jurisdiction: string;
  readonly home: string;
  /** The id of their directory entry or their account at another server, so that the next holder of the name is somebody else. */
  readonly entry?: string;
}

const SUBJECT = flatFormat<Subject>(1, {
  sub: 'string',
  username: 'string',
  jurisdiction: 'string',
  home: 'string',
  entry: 'string?',
});

// One record holds every spelling of a name in every home, so that an id is chosen atomically.
const FORMAT: RecordFormat<{ subjects: readonly Subject[] }> = {
  version: 1,
  read: ({ subjects }) =>
    Array.isArray(subjects) &&
    subjects.every((each: RecordFields | null) => each && SUBJECT.read(each))
      ? { subjects: subjects as Subject[] }
      : undefined,
};

const keyOf = (username: string): string => `subject/${nameHash(username)}`;

function isOf(account: Account, subject: Subject): boolean {
  return account.isNamed(subject.username) && account.isHomeOf(subject);
}

/** The password accounts that have signed the user in. A directory's user of the same name has none. */
export async function passwordAccountsOf(
  here: Jurisdiction,
  person: Credentials,
  record: SessionRecord | undefined,
): Promise<Account[]> {
  const [issuer] = person.federation === here.naming.federation ? issuersOf(here, person) : [];
  if (!issuer) return [];
  const isOutsider = record && !record.hasStoredProfile;
  const names = [...(isOutsider ? [] : [person.username]), ...person.accounts];
  const accounts = await Promise.all(names.map((name) => Account.of(issuer, name)));
  return accounts.filter(({ entries }) => entries.length > 0);
}

async function storedSubject(
  here: Jurisdiction,
  person: Credentials,
  directoryEntry: string | undefined,
): Promise<string> {
  const { username } = person;
  const account = await accountOfIdentity(here, person);
  const { jurisdiction, home } = account?.asOwner() ?? {
    jurisdiction: `${person.federation}::${person.jurisdiction}`,
    home: '',
  };
  // Another server does not tell us of a deletion, but its cookie's marks hold the account's id.
  const entry = directoryEntry ?? (account ? undefined : person.marks.find(isAccountId));
  const isTheirs = (each: Subject): boolean =>
    account
      ? isOf(account, each)
      : each.jurisdiction === jurisdiction && sameName(each.username, username, here.naming);
  const fits = (each: Subject): boolean =>
    isTheirs(each) && (entry === undefined || each.entry === entry);
  const records = new Records(here.store('state'), FORMAT);
  const known = (await records.get(keyOf(username)))?.subjects.findLast(fits);
  if (known) return known.sub;
  let sub = '';
  await records.update(keyOf(username), (current) => {
    const subjects = current?.subjects ?? [];
    const old = subjects.findLast(fits) ?? subjects.find((each) => isTheirs(each) && !each.entry);
    sub = old?.sub ?? newAccountId();
    const others = subjects.filter((each) => each !== old);
    return { subjects: [...others, { sub, username, jurisdiction, home, entry }] };
  });
  return sub;
}

/** EXIT* may give each user of a shared account a name of their own, and they are not one person. */
function aliasSubject(accountId: string, username: string): string {
  return hash('sha256', `${accountId} ${nameHash(username)}`, 'hex').slice(0, 24);
}

/** Whether this person's `sub` comes from the password account with this id. */
export function isSubjectFrom(
  accountId: string,
  { sub, username }: Pick<Subject, 'sub' | 'username'>,
): boolean {
  return sub === accountId || sub === aliasSubject(accountId, username);
}

/** The id of the user's password account, or else one that is stored on first use. */
export async function subjectOf(here: Jurisdiction, person: Credentials): Promise<string> {
  return subjectInSession(here, person, (await findRecord(here, person))?.record);
}

/** As subjectOf(), for a caller that has read the session's record. */
export async function subjectInSession(
  here: Jurisdiction,
  person: Credentials,
  record: SessionRecord | undefined,
): Promise<string> {
  const [account] = await passwordAccountsOf(here, person, record);
  const [id] = (await account?.identified())?.ids ?? [];
  if (id === undefined) return storedSubject(here, person, record?.directory?.entries[0]?.id);
  return account?.isNamed(person.username) ? id : aliasSubject(id, person.username);
}

/** So that whoever gets the name next is a stranger to every client. */
export async function forgetSubjects(account: Account): Promise<void> {
  const key = keyOf(account.username);
  for (const store of stateStores(account.jurisdictions.flatMap(({ federation }) => federation))) {
    if ((await store.get(key)) === undefined) continue;
    await new Records(store, FORMAT).update(key, (current) => {
      const subjects = current?.subjects.filter((each) => !isOf(account, each)) ?? [];
      return subjects.length > 0 ? { subjects } : undefined;
    });
  }
}
