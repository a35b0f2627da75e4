import { hash, randomBytes, randomInt } from 'node:crypto';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { foldCase } from '../../names/identity.js';
import { flatFormat, Records } from '../../store/records.js';

/** One browser's sign-in, while it waits for the validator. */
export interface Attempt {
  /** Known only to that browser's transaction. */
  readonly id: string;
  readonly address: string;
  readonly expires: number;
  /** How often a validator has begun to prove itself. */
  readonly tries: number;
  /** Sealed: `exponent HEX` after START, and `key HEX SALT` after PROVE. */
  readonly pending?: string;
  /** The salt of the enrolment that has approved it. */
  readonly approvedBy?: string;
}

const ATTEMPT = flatFormat<Attempt>(1, {
  id: 'string',
  address: 'string',
  expires: 'number',
  tries: 'number',
  pending: 'string?',
  approvedBy: 'string?',
});

export interface Which {
  readonly jurisdiction: Jurisdiction;
  readonly username: string;
  readonly code: string;
}

/** Changes an attempt in one atomic step, and gives it as it was. An expired one counts as none. */
export async function changeAttempt(
  { jurisdiction, username, code }: Which,
  change: (attempt: Attempt | undefined) => Attempt | undefined,
): Promise<Attempt | undefined> {
  const key = `tgma/${hash('sha256', JSON.stringify([jurisdiction.fullName, foldCase(username), code]), 'base64url')}`;
  let before: Attempt | undefined;
  await new Records(jurisdiction.store('state'), ATTEMPT).update(key, (stored) => {
    before = stored && stored.expires > jurisdiction.now() ? stored : undefined;
    return change(before);
  });
  return before;
}

/** Starts a sign-in that waits for a validator. An unknown user gets one like any other. */
export async function openAttempt(
  jurisdiction: Jurisdiction,
  username: string,
  address: string,
  seconds: number,
): Promise<{ code: string; id: string }> {
  const [code, id] = [String(randomInt(10_000_000, 100_000_000)), randomBytes(16).toString('hex')];
  const fresh = { id, address, tries: 0, expires: jurisdiction.now() + seconds * 1000 };
  const isTaken = await changeAttempt({ jurisdiction, username, code }, (other) => other ?? fresh);
  return isTaken ? openAttempt(jurisdiction, username, address, seconds) : { code, id };
}
