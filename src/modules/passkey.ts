import { randomBytes } from 'node:crypto';
import { Account } from '../accounts/account.js';
import { Passkeys } from '../accounts/passkeys/passkeys.js';
import { authModule, rejected } from './plumbing/module.js';
import { callbackOf, RESPONSE, valueIn } from './plumbing/wire.js';

export const passkey = authModule({
  name: 'local_passkey_authenticate',
  shortName: 'passkey',
  summary:
    'Passkeys and security keys (WebAuthn), alone or as a second factor. Users add them on their account page.',
  hasOwnAccounts: true,
  styles: ['passkey'],
  options: {},
  isEnrolled: async (jurisdiction, username) =>
    new Passkeys(jurisdiction).isEnrolled(await Account.of(jurisdiction, username)),
  async authenticate(call) {
    const { jurisdiction, username, isSecondFactor, answers } = call;
    const [{ checkAssertion, requestOptions }, { CHALLENGE_SECS }] = await Promise.all([
      import('../accounts/passkeys/assertion.js'),
      import('../accounts/passkeys/enrolment.js'),
    ]);
    // The challenge is the transid, which the stack keeps sealed and gives back once.
    const kept = valueIn(answers, 'AUTH_TRANSID');
    const expected = {
      account: username === '' ? undefined : await Account.of(jurisdiction, username),
      isSecondFactor,
      origin: callbackOf(call),
      challenge: kept ?? randomBytes(32).toString('base64url'),
    };
    const passkeys = new Passkeys(jurisdiction);
    if (kept === undefined) {
      const label = await requestOptions(passkeys, expected);
      return {
        kind: 'prompt',
        transid: expected.challenge,
        seconds: CHALLENGE_SECS,
        prompts: [{ type: 'text', label, varname: RESPONSE }],
      };
    }
    const result = await checkAssertion(passkeys, valueIn(answers, RESPONSE) ?? '', expected);
    return 'reason' in result ? rejected(result.reason) : { kind: 'ok', ...result };
  },
});
