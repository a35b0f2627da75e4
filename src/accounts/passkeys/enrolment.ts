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
): Promise<{ ticket: string; options: string }> {
  const { jurisdiction } = passkeys;
  const held = (await passkeys.find(account))?.passkeys ?? [];
  const handle = held[0]?.handle ?? randomBytes(32).toString('base64url');
  const options = await generateRegistrationOptions({
    rpName: jurisdiction.variable('site_name') ?? jurisdiction.naming.jurisdiction,
    rpID: rpIdOf(jurisdiction, origin),
    userName: account.username,
    userID: new Uint8Array(Buffer.from(handle, 'base64url')),
    timeout: CHALLENGE_SECS * 1000,
    excludeCredentials: held.map(({ id }) => ({ id })),
    authenticatorSelection: { residentKey: 'preferred', userVerification: 'preferred' },
  });
  const pending: Pending = { unique, handle, challenge: options.challenge };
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
  const credential = (await verify().catch(() => undefined))?.registrationInfo?.credential;
  if (!credential)
    throw new AccountError('refused', "the authenticator's answer is not valid for this site");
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
