import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Credentials } from '../credentials/credentials.js';
import type { Asker } from '../credentials/readings.js';
import type { Log } from '../log/log.js';
import { DamagedRecordError } from '../store/records.js';
import { messageOf } from '../text/messages.js';
import { checksumOf, type Changes } from './changes.js';
import { isRecent, type Edition } from './editions.js';
import {
  amendRecord,
  findRecord,
  issuersOf,
  recordKey,
  type SessionRecord,
  type Stored,
} from './records.js';
import { hasEnded, revocationKeys } from './sign-outs.js';
import { idleLimitMs, lastUseOf } from './use.js';

export const IDLE = 'they have not been used for too long';

export const ENDED = 'they have been ended';

/** Reasons that may pass, since they say nothing of the user. */
export const UNREADABLE = {
  state: 'their state cannot be read',
  entry: 'their directory entry cannot be read',
  roles: 'their roles cannot be read',
};

export interface Refreshed extends Pick<SessionRecord, 'roles' | 'name' | 'email'> {
  /** Set if they rest on nothing but the stores of this edition. */
  readonly edition?: Edition;
}

/** Works out a session's roles and profile as they are now. A string is why it does not count. */
export type Refresh = (
  issuer: Jurisdiction,
  record: SessionRecord,
  log: Log,
) => Promise<Refreshed | string>;

export interface Inquiry extends Asker {
  readonly refresh: Refresh;
}

/** What the stores said, and from which keys. */
interface Found {
  readonly stored: Stored | undefined;
  readonly checksums: readonly number[];
  /** The count of changes just before they were read. */
  readonly count: number;
}

/** A session that has not ended, with its present roles and profile. */
export interface Standing extends Found {
  readonly credentials: Credentials;
  /** What those were worked out from. Undefined if they cannot change. */
  readonly edition: Edition | undefined;
}

/** Whether what is known of a session may still be used. */
export function isCurrent(
  { checksums, count, edition }: Pick<Standing, 'checksums' | 'count' | 'edition'>,
  changes: Changes,
  now: number,
): boolean {
  return (!edition || isRecent(edition.seenAt, now)) && changes.spares(checksums, count);
}

function looksIdle(asker: Asker, stored: Stored | undefined): boolean {
  if (!stored) return false;
  return asker.jurisdiction.now() - lastUseOf(stored) > idleLimitMs(asker, stored.record);
}

function complain({ log }: Asker, error: unknown): void {
  log.write('error', `a session's record is not updated: ${messageOf(error)}`);
}

async function find(asker: Asker, sealed: Credentials, count: number): Promise<Found | string> {
  const { jurisdiction, log } = asker;
  const { username, sessionId } = sealed;
  let isEnded, stored;
  try {
    [isEnded, stored] = await Promise.all([
      hasEnded(jurisdiction, sealed),
      findRecord(jurisdiction, sealed),
    ]);
  } catch (error) {
    if (!(error instanceof DamagedRecordError)) throw error;
    log.write('error', error.message);
    return UNREADABLE.state;
  }
  if (isEnded || (stored && stored.record.unique !== sealed.unique)) return ENDED;
  if (sealed.needsRecord && !stored) return 'their roles are in a record that this server lacks';
  if (stored?.record.endedIdle) return IDLE;
  if (stored && looksIdle(asker, stored)) {
    // Or a jurisdiction without the limit could bring it back to life.
    await amendRecord(jurisdiction, stored, { endedIdle: true }).catch((error: unknown) =>
      complain(asker, error),
    );
    return IDLE;
  }
  const own = sessionId === undefined ? [] : [recordKey(username, sessionId)];
  return { stored, checksums: [...revocationKeys(sealed), ...own].map(checksumOf), count };
}

/** The section that can work out the roles and the profile again, if they can change. */
export function refresherOf(here: Jurisdiction, record: SessionRecord): Jurisdiction | undefined {
  const { sources, directory, hasStoredProfile, section } = record;
  if (!sources && !directory && !hasStoredProfile) return undefined;
  const sections = issuersOf(here, record);
  const issuer = sections.find(({ uri }) => uri.text === section);
  const [entry] = directory?.entries ?? [];
  if (!entry) return issuer;
  const authIds = ({ clauses }: Jurisdiction): (string | undefined)[] =>
    clauses.filter(({ name }) => name === 'Auth').map(({ attributes }) => attributes.get('id'));
  // A new uri must not free a session from its directory. With no Auth clause, a server only
  // checks the sessions of another.
  if (!issuer) return sections.find((each) => authIds(each).includes(entry.clause));
  return authIds(issuer).length > 0 ? issuer : undefined;
}

async function refreshed(
  inquiry: Inquiry,
  sealed: Credentials,
  { stored, checksums, count }: Found,
): Promise<Standing | string> {
  const { jurisdiction, refresh, log } = inquiry;
  if (!stored) return { stored, checksums, count, credentials: sealed, edition: undefined };
  const { record } = stored;
  const issuer = refresherOf(jurisdiction, record);
  const own = issuer && { seenAt: jurisdiction.now() };
  const present: Refreshed | string = issuer ? await refresh(issuer, record, log) : record;
  if (typeof present === 'string') return present;
  const { roles, name, email, edition = own } = present;
  // For the servers that share the store, and cannot work them out.
  if (roles !== record.roles || name !== record.name || email !== record.email)
    await amendRecord(jurisdiction, stored, { roles, name, email }).catch((error: unknown) =>
      complain(inquiry, error),
    );
  const credentials = { ...sealed, roles, profile: { name, email } };
  return { stored, checksums, count, credentials, edition };
}

/**
 * A session as it stands, or why it is no good. What is `known` is used as far as it still holds.
 * Without `changes` nothing can be known to hold, now or later.
 */
export async function standingOf(
  inquiry: Inquiry,
  sealed: Credentials,
  known: Standing | undefined,
  changes: Changes | undefined,
): Promise<Standing | string> {
  // Only the store knows whether another process has seen it used.
  if (known && changes?.spares(known.checksums, known.count) && !looksIdle(inquiry, known.stored)) {
    const found = { ...known, count: changes.count };
    return isCurrent(found, changes, inquiry.jurisdiction.now())
      ? found
      : refreshed(inquiry, sealed, found);
  }
  const found = await find(inquiry, sealed, changes?.count ?? -Infinity);
  return typeof found === 'string' ? found : refreshed(inquiry, sealed, found);
}
