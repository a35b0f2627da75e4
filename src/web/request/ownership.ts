import { Account } from '../../accounts/account.js';
import type { Operator } from '../../admin/operator.js';
import { isRecentSignIn } from '../../auth/demands.js';
import { hasUnshownFactor } from '../../auth/unshown-factor.js';
import type { Credentials } from '../../credentials/credentials.js';
import { isAdministrator } from '../../credentials/identity-functions.js';
import { formatIdentity, identityIn, sameIdentity, sameName } from '../../names/identity.js';
import { notAllowed } from '../reply/refusal.js';
import type { Visit } from './visit.js';

// These look at the identities that signedIn() has found.

/** The credentials that this jurisdiction issued. Another's sign-in may have asked for less, and an API key is none. */
export function localPeople({ people, jurisdiction: { naming } }: Visit): Credentials[] {
  return people.filter(
    (person) =>
      person.apiKey === undefined &&
      sameIdentity(person, identityIn(naming, person.username), naming),
  );
}

export function actsAsAdministrator({ jurisdiction, people }: Visit): boolean {
  return isAdministrator(jurisdiction, people);
}

export function requireAdministrator(visit: Visit): void {
  if (!actsAsAdministrator(visit))
    throw notAllowed('only an administrator may do this; sign in as one');
}

/** The administrator behind a request to a service, as the functions of `admin/` take them. */
export function asOperator(visit: Visit): Operator {
  requireAdministrator(visit);
  const { jurisdiction, log, people } = visit;
  return { jurisdiction, log, people, by: people.map(formatIdentity).join(' ') };
}

/** What a request may do with one account of this jurisdiction. */
export interface Authority {
  /** Its `session` is set if the request is the owner's. */
  readonly account: Account;
  readonly isAdministrator: boolean;
  /** The owner has signed in just now. A cookie that was stolen, or left in a browser, has not. */
  readonly isRecent: boolean;
  /** The owner has a factor that this request has not shown lately, and so may not change their factors. */
  readonly owesFactor: boolean;
}

/**
 * The one place that says whether a request may act for an account, and whether its sign-in is
 * recent. With `password`, the owner is also whoever gave this account's password under a new name.
 */
export async function authorityOver(
  visit: Visit,
  username: string,
  subject: 'factors' | 'password' = 'factors',
): Promise<Authority> {
  const { jurisdiction } = visit;
  const isNamed = (name: string): boolean => sameName(name, username, jurisdiction.naming);
  const session = localPeople(visit).find(
    (person) =>
      isNamed(person.username) || (subject === 'password' && person.accounts.some(isNamed)),
  );
  const name = session && subject === 'factors' ? session.username : username;
  const account = await Account.of(jurisdiction, name, session);
  const owesFactor = subject === 'factors' && (await hasUnshownFactor(account, visit.people));
  return {
    account,
    isAdministrator: !owesFactor && actsAsAdministrator(visit),
    isRecent: !owesFactor && session !== undefined && isRecentSignIn(jurisdiction, session),
    owesFactor,
  };
}

/** The account, if the request is an administrator's. */
export async function administered(visit: Visit, username: string): Promise<Account> {
  requireAdministrator(visit);
  const { account, owesFactor } = await authorityOver(visit, username);
  if (owesFactor) throw notAllowed('give your second factor to manage your own factors');
  return account;
}

export interface Owned {
  readonly account: Account;
  readonly session: Credentials;
}

/** The account, if the request is its owner's. Naming a `change` demands a recent sign-in too. */
export async function owned(visit: Visit, username: string, change?: string): Promise<Owned> {
  const { account, isRecent, owesFactor } = await authorityOver(visit, username);
  if (!account.session) throw notAllowed(`sign in as ${username} to do this`);
  if (change !== undefined && owesFactor) throw notAllowed(`give your second factor to ${change}`);
  if (change !== undefined && !isRecent) throw notAllowed(`sign in again to ${change}`);
  return { account, session: account.session };
}

/** Writes an audit line that names who made the change. */
export function auditChange(
  { log, people }: Visit,
  event: string,
  message: string,
  username?: string,
): void {
  const by = people.map(formatIdentity).join(' ') || undefined;
  log.audit(event, message, { username, by, api_key: people[0]?.apiKey });
}
