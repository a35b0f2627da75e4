import { passwordRecords, type PasswordRecord } from '../accounts/password-records.js';
import { AccountError } from '../accounts/password-rules.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { looseName, typedName } from '../names/spelling.js';
import { DamagedRecordError, type Listed } from '../store/records.js';
import { hasOwnPasswords } from './lookup.js';
import type { Operator } from './operator.js';
import { checkedPaging, type Paging } from './paging.js';
import { rolePages, rolesReader } from './role-store.js';
import { usersFrom, type User } from './user.js';
import { getUser } from './users.js';

const MAX_SEARCH_LENGTH = 256;

type Entry = Listed<PasswordRecord>;

async function* pagesOf(jurisdiction: Jurisdiction, after?: string): AsyncGenerator<Entry[]> {
  if (hasOwnPasswords(jurisdiction))
    yield* passwordRecords(jurisdiction.store('passwds')).pages('', after);
}

/** Every word must be in the username, the name, the address or a role. */
async function matcher(
  jurisdiction: Jurisdiction,
  search: string,
): Promise<(entry: Entry) => boolean> {
  const words = looseName(search).split(/\s+/).filter(Boolean);
  if (words.length === 0) return () => true;
  const hasAWord = (roles: string[]): boolean => {
    const text = looseName(roles.join());
    return words.some((word) => text.includes(word));
  };
  const rolesOf = new Map<string, string>();
  for await (const page of rolePages(jurisdiction, hasAWord))
    for (const [username, roles] of page) rolesOf.set(username, roles.join(' '));
  return ({ key, record }) => {
    const text = looseName([key, record?.name, record?.email, rolesOf.get(key)].join(' '));
    return words.every((word) => text.includes(word));
  };
}

/** A directory cannot be listed, but its user can be found by the whole name. */
async function outsiderNamed(operator: Operator, username: string): Promise<User[]> {
  try {
    return [await getUser(operator, username)].filter(({ isLocal }) => !isLocal);
  } catch (error) {
    if (error instanceof AccountError || error instanceof DamagedRecordError) return [];
    throw error;
  }
}

/** A page of the password accounts, in the order of their names. A search ignores case and accents. */
export async function listUsers(
  operator: Operator,
  query: Paging & { readonly search?: string } = {},
): Promise<{ users: User[]; next?: string }> {
  const { jurisdiction } = operator;
  const { limit, after } = checkedPaging(query);
  const search = typedName(query.search ?? '');
  if (search.length > MAX_SEARCH_LENGTH)
    throw new AccountError('invalid', `a search has at most ${MAX_SEARCH_LENGTH} characters`);
  const fits = await matcher(jurisdiction, search);
  const found: Entry[] = [];
  for await (const page of pagesOf(jurisdiction, after)) {
    found.push(...page.filter(fits));
    if (found.length > limit) break;
  }
  const users = await usersFrom(jurisdiction, found.slice(0, limit));
  if (found.length > limit) return { users, next: users.at(-1)?.username };
  const hasRoom = search !== '' && users.length < limit;
  return { users: [...users, ...(hasRoom ? await outsiderNamed(operator, search) : [])] };
}

/** All password accounts, some hundreds at a time. */
export async function* allUsers({ jurisdiction }: Operator): AsyncGenerator<User[]> {
  const rolesOf = await rolesReader(jurisdiction, Infinity);
  for await (const page of pagesOf(jurisdiction))
    yield await usersFrom(jurisdiction, page, rolesOf);
}
