import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Profile } from '../names/profile.js';
import { recordsOf, stateStores, type Stored } from '../sessions/records.js';
import { hasEnded, signOut } from '../sessions/sign-outs.js';
import { lastUseOf } from '../sessions/use.js';
import { DamagedRecordError } from '../store/records.js';
import type { Account } from './account.js';

/** A session as its owner or an administrator sees it. Times are milliseconds since the epoch. */
export interface SessionSummary {
  readonly id: string;
  readonly address: string;
  readonly userAgent: string;
  readonly started: number;
  readonly lastUse: number;
  readonly expires: number;
  readonly isLasting: boolean;
  /** It is the one that asks. */
  readonly isCurrent: boolean;
}

export async function isLive(issuer: Jurisdiction, stored: Stored): Promise<boolean> {
  const { record } = stored;
  const { expires, endedIdle, idleSecs, isLasting } = record;
  const isIdle = !isLasting && idleSecs > 0 && issuer.now() - lastUseOf(stored) > idleSecs * 1000;
  if (expires <= issuer.now() || endedIdle || isIdle) return false;
  return hasEnded(issuer, record).then(
    (isEnded) => !isEnded,
    (error: unknown) => {
      if (error instanceof DamagedRecordError) return false;
      throw error;
    },
  );
}

async function recordedSessions(account: Account): Promise<[Jurisdiction, Stored][]> {
  const { jurisdictions, username } = account;
  const recorded: [Jurisdiction, Stored][] = [];
  for (const store of stateStores(jurisdictions)) {
    for (const stored of await recordsOf(store, username)) {
      const { record } = stored;
      const issuer = jurisdictions.find(
        ({ fullName }) =>
          fullName === `${record.federation}::${record.jurisdiction}` &&
          account.isNamed(record.username),
      );
      if (issuer) recorded.push([issuer, stored]);
    }
  }
  return recorded;
}

export async function liveSessions(account: Account): Promise<[Jurisdiction, Stored][]> {
  const live: [Jurisdiction, Stored][] = [];
  for (const each of await recordedSessions(account)) if (await isLive(...each)) live.push(each);
  return live;
}

export function summaryOf(stored: Stored, askingId?: string): SessionSummary {
  const { sessionId, ip, userAgent, authTime, expires, isLasting = false } = stored.record;
  return {
    id: sessionId,
    address: ip,
    userAgent,
    started: authTime,
    lastUse: lastUseOf(stored),
    expires,
    isLasting,
    isCurrent: sessionId === askingId,
  };
}

/** The account's live sessions that have a record, the last used first. */
export async function sessionsOf(account: Account): Promise<SessionSummary[]> {
  return (await liveSessions(account))
    .map(([, stored]) => summaryOf(stored, account.session?.sessionId))
    .sort((a, b) => b.lastUse - a.lastUse);
}

/** Removes the records of sessions that endSessions() has ended, with the profile that they hold. */
export async function forgetSessions(account: Account): Promise<void> {
  for (const [issuer, { store, key, record }] of await recordedSessions(account))
    if (await hasEnded(issuer, record)) await store.update(key, () => undefined);
}

/** The name and address that a directory or provider gave for the account's latest session. */
export async function outsideProfile(account: Account): Promise<Profile | undefined> {
  return (await recordedSessions(account))
    .map(([, { record }]) => record)
    .filter(
      ({ email, hasStoredProfile, authTime }) =>
        email && !hasStoredProfile && authTime >= account.created,
    )
    .sort((a, b) => b.authTime - a.authTime)[0];
}

/** Ends one of the account's sessions. False if it has none with this id. */
export async function endSession(account: Account, id: string): Promise<boolean> {
  let wasLive = false;
  for (const [issuer, stored] of await recordedSessions(account)) {
    if (stored.record.sessionId !== id) continue;
    wasLive ||= await isLive(issuer, stored);
    // Live or not, since a try that failed may have reached only one store, or not its standby.
    await signOut(issuer, stored.record);
  }
  return wasLive;
}
