import type { Jurisdiction } from '../../config/jurisdiction.js';
import type { FollowedEntry } from '../../sessions/directory-sources.js';
import { findRecord as findSession, stateStores } from '../../sessions/records.js';
import { sameBytes } from '../../text/constant-time.js';
import { characterCount } from '../../text/decode.js';
import { Account } from '../account.js';
import { mayBeOutside } from '../claimants.js';
import { AccountError, checkUsername } from '../password-rules.js';
import {
  hashKey,
  keyRecords,
  newKey,
  placeOfKey,
  placeOfRecord,
  removeStored,
  storedKeys,
  type ApiKey,
  type Stored,
} from './records.js';

const MAX_KEYS = 50;
const MAX_NAME_LENGTH = 64;
const MAX_DAYS = 3650;
/** Not every directory or provider can be asked whether it has dropped a user, so such a user's key must end. */
const OUTSIDE_DAYS = 90;
const DAY_MS = 86_400_000;

/** The account, and those that have vouched for it under another name. */
async function withVouchers(account: Account, names: readonly string[]): Promise<Account[]> {
  const others = names.map((name) => Account.of(account.jurisdiction, name));
  return [account, ...(await Promise.all(others))];
}

function idsOf(accounts: readonly Account[]): string[] {
  return accounts.flatMap(({ entries }) => entries.map(({ record }) => record.id ?? '')).sort();
}

/** Why these accounts can have no key. Undefined if they can. */
function accountFault(accounts: readonly Account[]): string | undefined {
  const entries = accounts.flatMap((each) => each.entries);
  if (entries.some(({ record }) => !record.enabled)) return 'the account is disabled';
  const exists = entries.length > 0 || accounts.some((each) => mayBeOutside(each, 'factor'));
  return exists ? undefined : 'there is no such account';
}

/** Why a key that was made in the account's home no longer works. Undefined if it does. */
async function keyFault(account: Account, record: ApiKey): Promise<string | undefined> {
  if ((record.expires ?? Infinity) <= account.jurisdiction.now()) return 'it has expired';
  const accounts = await withVouchers(account, record.accounts);
  if (idsOf(accounts).join() !== record.ids.join())
    return 'its account has been deleted or made anew';
  return accountFault(accounts);
}

/** Also those that do not work now, since one may work again when a name comes back. */
async function ownKeys(account: Account): Promise<Stored[]> {
  const { jurisdictions, username } = account;
  const own: Stored[] = [];
  for (const store of stateStores(jurisdictions)) {
    for (const stored of await storedKeys(store, username)) {
      const { record } = stored;
      if (account.isNamed(record.username) && account.isHomeOf(record.owner)) own.push(stored);
    }
  }
  return own;
}

/** The account's keys that work, the oldest first. */
export async function apiKeysOf(account: Account): Promise<ApiKey[]> {
  const live: ApiKey[] = [];
  for (const { record } of await ownKeys(account))
    if ((await keyFault(account, record)) === undefined) live.push(record);
  return live.sort((a, b) => a.created - b.created);
}

/** Whether the user has no password account here, so that each key must expire. */
export async function isOutsider(account: Account): Promise<boolean> {
  return idsOf(await withVouchers(account, account.session?.accounts ?? [])).length === 0;
}

function checkedName(given: string): string {
  const name = given.trim().normalize();
  if (name === '' || characterCount(name) > MAX_NAME_LENGTH || /[\p{Cc}\p{Zl}\p{Zp}]/u.test(name))
    throw new AccountError(
      'invalid',
      `a key's name is one line of 1 to ${MAX_NAME_LENGTH} characters`,
    );
  return name;
}

function checkedDays(given: string | undefined, isOutside: boolean): number | undefined {
  if (!given) return isOutside ? OUTSIDE_DAYS : undefined;
  const most = isOutside ? OUTSIDE_DAYS : MAX_DAYS;
  if (/^\d+$/.test(given) && Number(given) >= 1 && Number(given) <= most) return Number(given);
  const whose = isOutside ? 'the key of a user with no password account here' : 'a key';
  throw new AccountError('invalid', `${whose} can last from 1 to ${most} days, not "${given}"`);
}

/** Makes a key. Only its hash is stored, so this is the one time that it can be shown. */
export async function createApiKey(
  given: Account,
  wanted: {
    readonly name: string;
    readonly days?: string;
    readonly entries?: readonly FollowedEntry[];
  },
): Promise<{ key: string; record: ApiKey }> {
  const { jurisdiction, username, session } = given;
  const refusal = (reason: string): AccountError =>
    new AccountError('invalid', `no key can be made for ${username}: ${reason}`);
  const name = checkedName(wanted.name);
  checkUsername(username);
  const names = session?.accounts ?? [];
  const accounts = await Promise.all(
    (await withVouchers(given, names)).map((each) => each.identified()),
  );
  const [account = given] = accounts;
  const ids = idsOf(accounts);
  const fault = ids.includes('')
    ? 'the store of accounts cannot be written'
    : accountFault(accounts);
  if (fault) throw refusal(fault);
  const days = checkedDays(wanted.days, ids.length === 0);
  const others = await apiKeysOf(account);
  if (others.length >= MAX_KEYS) throw refusal(`the limit of ${MAX_KEYS} keys is reached`);
  if (others.some((each) => each.name === name)) throw refusal(`one is named "${name}" already`);

  const { id, key } = newKey(username);
  const created = jurisdiction.now();
  const record: ApiKey = {
    id,
    name,
    hash: hashKey(key),
    username,
    owner: account.asOwner(),
    section: jurisdiction.uri.text,
    accounts: names,
    ids,
    entries:
      wanted.entries ??
      (session && (await findSession(jurisdiction, session)))?.record.directory?.entries,
    created,
    expires: days === undefined ? undefined : created + days * DAY_MS,
  };
  await keyRecords(jurisdiction.store('state')).update(placeOfRecord(record), (taken) => {
    if (taken) throw refusal('its id is taken; try again');
    return record;
  });
  return { key, record };
}

/** Deletes the keys that `isChosen`, and returns them. */
export async function deleteApiKeys(
  account: Account,
  isChosen: (key: ApiKey) => boolean,
): Promise<ApiKey[]> {
  const chosen = (await ownKeys(account)).filter(({ record }) => isChosen(record));
  if (chosen.length === 0) throw new AccountError('unknown', `${account.username} has no such key`);
  for (const stored of chosen) await removeStored(stored);
  return chosen.map(({ record }) => record);
}

/** Deletes every key that rests on a password account, so that enabling it again revives none. */
export async function endApiKeys({ jurisdictions, ids }: Account): Promise<void> {
  for (const store of ids.length > 0 ? stateStores(jurisdictions) : []) {
    for (const stored of await storedKeys(store))
      if (stored.record.ids.some((id) => ids.includes(id))) await removeStored(stored);
  }
}

/** Deletes the keys under the account's name, also those that rest on no password account. */
export async function forgetApiKeys(account: Account): Promise<void> {
  for (const stored of await ownKeys(account)) await removeStored(stored);
}

/** Ties a key to the directory entries that have been found for its owner. */
export async function setEntries(
  { account, record }: Verified,
  entries: readonly FollowedEntry[],
): Promise<void> {
  await keyRecords(account.jurisdiction.store('state')).update(placeOfRecord(record), (current) =>
    current?.hash === record.hash ? { ...current, entries } : current,
  );
}

export interface Verified {
  readonly record: ApiKey;
  /** As the jurisdiction that made the key knows it. */
  readonly account: Account;
}

async function findRecord(here: Jurisdiction, key: string): Promise<ApiKey | undefined> {
  const place = placeOfKey(key);
  if (place === undefined) return undefined;
  for (const store of stateStores([here, ...here.federation])) {
    const record = await keyRecords(store).get(place);
    if (record && sameBytes(record.hash, hashKey(key))) return record;
  }
  return undefined;
}

/** The owner of a key or, for the log, why it does not work here. */
export async function verifyApiKey(here: Jurisdiction, key: string): Promise<Verified | string> {
  const record = await findRecord(here, key);
  if (!record) return 'the API key is unknown';
  const refusal = (reason: string): string =>
    `the API key ${record.id} of ${record.username} is refused: ${reason}`;
  const sections = here.federation.filter(({ fullName }) => fullName === record.owner.jurisdiction);
  const issuer = sections.find(({ uri }) => uri.text === record.section) ?? sections[0];
  if (!issuer) return refusal(`${record.owner.jurisdiction}, which made it, is not known here`);
  const account = await Account.of(issuer, record.username);
  if (!account.isAt(here.fullName)) return refusal('it belongs to another home');
  const fault = await keyFault(account, record);
  return fault === undefined ? { record, account } : refusal(fault);
}
