import type { Jurisdiction } from '../../config/jurisdiction.js';
import type { Credentials } from '../../credentials/credentials.js';
import { sealHere, unsealHere } from '../../credentials/local-seal.js';
import type { Account } from '../account.js';
import { AccountError } from '../password-rules.js';
import { findCodes } from './otp.js';
import { toOtpauth } from './otpauth.js';
import { toBase32 } from './settings.js';
import { newRecoveryCodes } from './spend.js';
import { USUAL_DEVICE, type Token } from './token.js';
import { randomKey, type Tokens } from './tokens.js';

const LIFETIME_MS = 15 * 60_000;

/** A key that is on offer. Nothing is stored until a first code shows that the app has it. */
export interface Enrolment {
  /** Sealed, and good only with the credentials that asked for it. */
  readonly ticket: string;
  readonly key: Buffer;
}

export async function beginEnrolment(
  { jurisdiction }: Tokens,
  owner: Credentials,
): Promise<Enrolment> {
  const key = randomKey();
  const claim = `${owner.unique} ${jurisdiction.now() + LIFETIME_MS} ${key.toString('hex')}`;
  return { key, ticket: await sealHere(jurisdiction, 'enrolment', claim) };
}

export async function resumeEnrolment(
  { jurisdiction }: Tokens,
  owner: Credentials,
  ticket: string,
): Promise<Enrolment> {
  const [unique, expires, key = ''] =
    (await unsealHere(jurisdiction, 'enrolment', ticket))?.split(' ') ?? [];
  if (unique === owner.unique && Number(expires) > jurisdiction.now())
    return { ticket, key: Buffer.from(key, 'hex') };
  throw new AccountError('refused', 'the enrolment has expired; start it again');
}

export function describeEnrolment(
  tokens: Tokens,
  username: string,
  { key }: Pick<Enrolment, 'key'>,
): { uri: string; typed: string } {
  return {
    uri: toOtpauth(username, { ...USUAL_DEVICE, issuer: tokens.issuer }, key),
    typed: toBase32(key).replace(/.{4}(?!$)/g, '$& '),
  };
}

/** Throws unless the code shows that the app has the key. */
export function matchFirstCode(
  jurisdiction: Jurisdiction,
  key: Buffer,
  code: string,
): NonNullable<ReturnType<typeof findCodes>> {
  const match = findCodes(USUAL_DEVICE, key, code, jurisdiction.now(), 1);
  if (match) return match;
  throw new AccountError(
    'refused',
    "that is not the new app's code; check the clock of the device, and try again",
  );
}

/** Stores the token, and returns its recovery codes. `mayReplace` rejects unless the old one may go. */
export async function confirmEnrolment(
  tokens: Tokens,
  account: Account,
  { key, code, pin }: { key: Buffer; code: string; pin: string },
  mayReplace: () => Promise<void>,
): Promise<{ token: Token; codes: string[] }> {
  const match = matchFirstCode(tokens.jurisdiction, key, code);
  const old = await tokens.find(account);
  if (old && (await tokens.keyOf(old)).equals(key))
    throw new AccountError('refused', 'this app is set up already');
  const { codes, hashes } = newRecoveryCodes();
  const draft = { ...match.after, recovery: hashes, pin: (await tokens.pinHash(pin)) ?? old?.pin };
  tokens.checkPinRule(draft.pin);
  if (old) await mayReplace();
  return { token: await tokens.create(account, key, draft, old), codes };
}
