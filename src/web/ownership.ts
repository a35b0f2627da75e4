import { isAdministrator } from '../credentials/identity-functions.js';
import { formatIdentity, identityIn, sameIdentity } from '../names/identity.js';
import type { Credentials } from '../credentials/credentials.js';
import { notAllowed } from './refusal.js';
import type { Visit } from './visit.js';

const RECENT_MS = 10 * 60_000;

// These look at the identities that signedIn() has found.

/** The credentials that this jurisdiction issued. The same name elsewhere is another person. */
export function localPeople({ people, jurisdiction: { naming } }: Visit): Credentials[] {
  return people.filter((person) =>
    sameIdentity(person, identityIn(naming, person.username), naming),
  );
}

/** A cookie that was stolen, or left in a browser, must not be enough to add a way in. */
export function isRecent({ jurisdiction }: Visit, { authTime }: Credentials): boolean {
  return jurisdiction.now() - authTime < RECENT_MS;
}

export function actsAsAdministrator({ jurisdiction, people }: Visit): boolean {
  return isAdministrator(jurisdiction, people);
}

export function requireAdministrator(visit: Visit): void {
  if (!actsAsAdministrator(visit))
    throw notAllowed('only an administrator may do this; sign in as one');
}

/** Writes an audit line that names who made the change. */
export function auditChange(
  { log, people }: Visit,
  event: string,
  message: string,
  username?: string,
): void {
  log.audit(event, message, { username, by: people.map(formatIdentity).join(' ') || undefined });
}
