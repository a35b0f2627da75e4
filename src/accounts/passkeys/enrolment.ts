import { randomBytes } from 'node:crypto';
import {
  generateRegistrationOptions,
  verifyRegistrationResponse,
  type RegistrationResponseJSON,
} from '@simplewebauthn/server';
import { inFederationDomain } from '../../config/checks.js';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import type { Credentials } from '../../credentials/credentials.js';
import { issueTicket, spendTicket } from '../../credentials/tickets.js';
import type { Account } from '../account.js';
import { AccountError } from '../password-rules.js';
import { Accounts } from '../passwords.js';
import type { Passkeys } from './passkeys.js';

export const CHALLENGE_SECS = 300;

interface Pending {
  /** The id of the session that began it. */
  readonly unique: string;
  readonly challenge: string;
  readonly handle: string;
  readonly mustWorkAlone?: boolean;
}

/** One passkey serves every host that shares the cookie. */
export function rpIdOf(jurisdiction: Jurisdiction, { hostname }: URL): string {
  return inFederationDomain(jurisdiction, hostname)
    ? jurisdiction.setting('FEDERATION_DOMAIN')
    : hostname;
}

/** The options for navigator.credentials.create(), as JSON, and the ticket that must come back. */
export async function beginEnrolment(
  passkeys: Passkeys,
  account: Account,
  { unique }: Credentials,
  origin: URL,
  /** The site takes passkeys only in place of a password, so a key that can do less is of no use. */
  mustWorkAlone = false,
): Promise<{ ticket: string; options: string }> {
  const { jurisdiction } = passkeys;
  const held = (await passkeys.find(account))?.passkeys ?? [];
  const handle = held[0]?.handle ?? randomBytes(32).toString('base64url');
  const wish = mustWorkAlone ? 'required' : 'preferred';
  const options = await generateRegistrationOptions({
    rpName: jurisdiction.variable('site_name') ?? jurisdiction.naming.jurisdiction,
    rpID: rpIdOf(jurisdiction, origin),
    userName: account.username,
    userID: new Uint8Array(Buffer.from(handle, 'base64url')),
    timeout: CHALLENGE_SECS * 1000,
    excludeCredentials: held.map(({ id }) => ({ id })),
    authenticatorSelection: { residentKey: wish, userVerification: wish },
  });
  const pending: Pending = { unique, handle, challenge: options.challenge, mustWorkAlone };
  return {
    ticket: await issueTicket(jurisdiction, 'challenge', JSON.stringify(pending), CHALLENGE_SECS),
    options: JSON.stringify(options),
  };
}

async function passwordAccountsOf(
  jurisdiction: Jurisdiction,
  { username, accounts }: Credentials,
): Promise<string[]> {
  const names = [username, ...accounts];
  const found = await Promise.all(names.map((name) => Accounts.of(jurisdiction).find(name)));
  return names.filter((_, index) => found[index]);
}

/** A sign-in by passkey alone names no key to the browser, and demands a PIN or a fingerprint. */
function checkWorksAlone(isVerified: boolean, response: string): void {
  const { clientExtensionResults } = JSON.parse(response) as Partial<RegistrationResponseJSON>;
  const refuse = (lack: string): AccountError =>
    new AccountError(
      'refused',
      `that key ${lack}, so it could not sign you in here; use another key or device`,
    );
  if (!isVerified) throw refuse('did not ask for a PIN or a fingerprint');
  if (clientExtensionResults?.credProps?.rk === false) throw refuse('cannot store a passkey');
}

/** Verifies the browser's response, and stores the new passkey. */
export async function finishEnrolment(
  passkeys: Passkeys,
  account: Account,
  owner: Credentials,
  origin: URL,
  given: Record<'ticket' | 'response' | 'name', string>,
): Promise<void> {
  const { jurisdiction } = passkeys;
  const pending = JSON.parse(
    (await spendTicket(jurisdiction, 'challenge', given.ticket)) ?? 'null',
  ) as Pending | null;
  if (pending?.unique !== owner.unique)
    throw new AccountError(
      'refused',
      'that took too long, or was begun in another session; start again',
    );
  const rpId = rpIdOf(jurisdiction, origin);
  const verify = async (): ReturnType<typeof verifyRegistrationResponse> =>
    verifyRegistrationResponse({
      response: JSON.parse(given.response) as RegistrationResponseJSON,
      expectedChallenge: pending.challenge,
      expectedOrigin: origin.origin,
      expectedRPID: rpId,
      requireUserVerification: false,
    });
  const made = (await verify().catch(() => undefined))?.registrationInfo;
  if (!made)
    throw new AccountError('refused', "the authenticator's answer is not valid for this site");
  if (pending.mustWorkAlone) checkWorksAlone(made.userVerified, given.response);
  const { credential } = made;
  // The library passes these on as the browser sent them.
  const transports: unknown[] = [credential.transports ?? []].flat().slice(0, 8);
  await passkeys.add(account, {
    id: credential.id,
    name: given.name,
    publicKey: Buffer.from(credential.publicKey).toString('base64url'),
    counter: credential.counter,
    rpId,
    handle: pending.handle,
    transports: transports.filter(
      (each): each is string => typeof each === 'string' && each.length < 20,
    ),
    accounts: await passwordAccountsOf(jurisdiction, owner),
    created: jurisdiction.now(),
  });
}
