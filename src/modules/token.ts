import { Account } from '../accounts/account.js';
import { byReason, codesOf, throttled } from '../accounts/throttle/throttle.js';
import type { Tokens } from '../accounts/tokens/tokens.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { integer } from '../config/types.js';
import { lazily } from '../text/lazily.js';
import {
  authModule,
  verdict,
  type AuthCall,
  type AuthResult,
  type Prompt,
} from './plumbing/module.js';
import { answerTo, promptVar } from './plumbing/wire.js';

const loadTokens = lazily(() => import('../accounts/tokens/tokens.js'));
const loadSpending = lazily(() => import('../accounts/tokens/spend.js'));

// Long enough to fetch a phone, or the recovery codes.
const PROMPT_SECS = 300;
const CODE: Prompt = { type: 'text', label: 'One-time code', varname: promptVar(1), isCode: true };
const PIN: Prompt = { type: 'password', label: 'PIN', varname: promptVar(2) };

async function tokensOf(jurisdiction: Jurisdiction): Promise<Tokens> {
  return new (await loadTokens()).Tokens(jurisdiction);
}

async function gather(
  call: AuthCall,
  tokens: Tokens,
  account: Account,
): Promise<{ code: string; pin: string } | AuthResult> {
  if (call.style === 'password') return { code: call.password, pin: call.auxiliary };
  if (call.answers.length > 0) return { code: answerTo(call, 1), pin: answerTo(call, 2) };
  // Only someone who has passed a first factor may learn whether there is a PIN.
  const asksPin = !call.isSecondFactor || (await tokens.find(account))?.pin !== undefined;
  if (call.auxiliary !== '' && !asksPin) return { code: call.auxiliary, pin: '' };
  return {
    kind: 'prompt',
    transid: 'token',
    prompts: asksPin ? [CODE, PIN] : [CODE],
    seconds: PROMPT_SECS,
  };
}

export const token = authModule({
  name: 'local_token_authenticate',
  shortName: 'token',
  summary:
    'One-time passwords (HOTP and TOTP) and recovery codes. With the style `password` the code is PASSWORD and the PIN is AUXILIARY; with `prompted` the user is asked for them.',
  hasOwnAccounts: true,
  styles: ['password', 'prompted'],
  fields: {
    password: { PASSWORD: 'One-time code', AUXILIARY: 'PIN, if you have one' },
    prompted: { USERNAME: 'Username' },
  },
  options: {
    ACCEPT_WINDOW: {
      type: integer(0, 100),
      meaning:
        "How many codes ahead, or time steps each way, a token may be. It overrides the account's own.",
    },
  },
  isEnrolled: async (jurisdiction, username) =>
    (await tokensOf(jurisdiction)).isEnrolled(await Account.of(jurisdiction, username)),
  async authenticate(call, { ACCEPT_WINDOW: window }) {
    const tokens = await tokensOf(call.jurisdiction);
    const account = await Account.of(call.jurisdiction, call.username);
    const given = await gather(call, tokens, account);
    if ('kind' in given) return given;
    const { reasonToRefuse } = await loadSpending();
    const check = (): Promise<string | undefined> =>
      reasonToRefuse(tokens, account, { ...given, window });
    // A user may have no account but this token, which then holds the spelling of the name.
    const stored = call.jurisdiction.naming.ignoreCase ? await tokens.find(account) : undefined;
    return verdict(
      stored?.username ?? account.username,
      await throttled(
        call.jurisdiction,
        codesOf(account, call.isSecondFactor ? 'otp' : 'lone-otp'),
        check,
        byReason,
      ),
    );
  },
});
