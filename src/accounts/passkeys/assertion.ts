import {
  verifyAuthenticationResponse,
  type AuthenticationResponseJSON,
} from '@simplewebauthn/server';
import { parseFields } from '../../store/records.js';
import { messageOf } from '../../text/messages.js';
import type { Account } from '../account.js';
import { Accounts } from '../passwords.js';
import { CHALLENGE_SECS, rpIdOf } from './enrolment.js';
import type { Passkey, Passkeys } from './passkeys.js';

export interface Expectation {
  readonly origin: URL;
  readonly challenge: string;
  /** Absent if the passkey is to say who the user is. */
  readonly account: Account | undefined;
  /** Alone, a passkey must have asked for a PIN or a fingerprint. */
  readonly isSecondFactor: boolean;
}

/** The options for navigator.credentials.get(), as JSON. */
export async function requestOptions(
  passkeys: Passkeys,
  { origin, challenge, account, isSecondFactor }: Expectation,
): Promise<string> {
  // Only someone who has passed a first factor may learn which passkeys there are.
  const held = isSecondFactor && account ? ((await passkeys.find(account))?.passkeys ?? []) : [];
  return JSON.stringify({
    challenge,
    rpId: rpIdOf(passkeys.jurisdiction, origin),
    timeout: CHALLENGE_SECS * 1000,
    userVerification: isSecondFactor ? 'discouraged' : 'required',
    allowCredentials: held.map(({ id, transports }) => ({ type: 'public-key', id, transports })),
  });
}

async function counterOf(
  passkey: Passkey,
  response: unknown,
  { origin, challenge, isSecondFactor }: Expectation,
): Promise<number> {
  // The origin comes from the Host header, so it is the stored domain that defeats a look-alike site.
  if (!`.${origin.hostname}`.endsWith(`.${passkey.rpId}`))
    throw new Error('it was made for another site');
  const { verified, authenticationInfo } = await verifyAuthenticationResponse({
    response: response as AuthenticationResponseJSON,
    expectedChallenge: challenge,
    expectedOrigin: origin.origin,
    expectedRPID: passkey.rpId,
    requireUserVerification: !isSecondFactor,
    credential: {
      id: passkey.id,
      counter: passkey.counter,
      publicKey: new Uint8Array(Buffer.from(passkey.publicKey, 'base64url')),
    },
  });
  if (!verified) throw new Error('its signature is wrong');
  return authenticationInfo.newCounter;
}

/** Verifies a browser's passkey response, and gives the user or the reason for refusing it. */
export async function checkAssertion(
  passkeys: Passkeys,
  text: string,
  expected: Expectation,
): Promise<{ username: string; accounts: readonly string[] } | { reason: string }> {
  const { jurisdiction } = passkeys;
  const response = parseFields(text);
  const handle = (response?.response as { userHandle?: unknown } | undefined)?.userHandle;
  const account =
    expected.account ?? (await passkeys.accountByHandle(typeof handle === 'string' ? handle : ''));
  if (!account) return { reason: 'the passkey is unknown' };
  const holder = await passkeys.find(account);
  if (!holder) return { reason: await passkeys.absence(account) };
  const passkey = holder.passkeys.find(({ id }) => id === response?.id);
  if (!passkey) return { reason: "the passkey is unknown, or is not this user's" };
  const counter = await counterOf(passkey, response, expected).catch(messageOf);
  if (typeof counter === 'string')
    return { reason: `the passkey is refused: ${counter.slice(0, 200)}` };
  for (const name of passkey.accounts) {
    const record = await Accounts.of(jurisdiction).find(name);
    if (!record?.enabled) return { reason: `the account ${name} is disabled or gone` };
    if (record.mustChange) return { reason: `the password of ${name} must be changed` };
  }
  let result: Awaited<ReturnType<typeof checkAssertion>> = {
    reason: 'the passkey was removed or copied meanwhile',
  };
  await passkeys.change(account, (all) =>
    all.map((each) => {
      if (each.id !== passkey.id || (each.counter > 0 && counter <= each.counter)) return each;
      result = { username: holder.username, accounts: passkey.accounts };
      return { ...each, counter, used: jurisdiction.now() };
    }),
  );
  return result;
}
