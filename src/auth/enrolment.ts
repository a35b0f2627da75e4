import { Account } from '../accounts/account.js';
import { AccountError, checkNewPassword } from '../accounts/password-rules.js';
import { MIN_PIN } from '../accounts/pins.js';
import {
  confirmEnrolment,
  describeEnrolment,
  matchFirstCode,
} from '../accounts/tokens/enrolment.js';
import { Tokens } from '../accounts/tokens/tokens.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Credentials } from '../credentials/credentials.js';
import {
  rejected,
  type AuthCall,
  type AuthModule,
  type AuthResult,
  type Prompt,
} from '../modules/plumbing/module.js';
import { answerTo, promptVar, valueIn } from '../modules/plumbing/wire.js';
import { token } from '../modules/token.js';
import type { Pairs } from '../text/url-encoding.js';
import { hasFactor } from './factor-choice.js';

export { randomKey } from '../accounts/tokens/tokens.js';

// Long enough to install an app.
const PROMPT_SECS = 900;
const CODE: Prompt = {
  type: 'text',
  label: 'Code from the app',
  varname: promptVar(1),
  isCode: true,
};
const PINS: Prompt[] = [
  { type: 'password', label: 'New PIN', varname: promptVar(2) },
  { type: 'password', label: 'New PIN again', varname: promptVar(3) },
];

function offer({ jurisdiction, username }: AuthCall, key: Buffer): AuthResult {
  const { uri, typed } = describeEnrolment(new Tokens(jurisdiction), username, { key });
  return {
    kind: 'prompt',
    transid: 'enrol',
    seconds: PROMPT_SECS,
    prompts: [
      CODE,
      ...(jurisdiction.setting('TOKEN_REQUIRES_PIN') ? PINS : []),
      { type: 'label', label: uri, shows: 'link' },
      { type: 'label', label: typed, shows: 'key' },
    ],
  };
}

function check(call: AuthCall, key: Buffer): AuthResult {
  const { jurisdiction, username } = call;
  try {
    matchFirstCode(jurisdiction, key, answerTo(call, 1));
    if (jurisdiction.setting('TOKEN_REQUIRES_PIN')) {
      if (answerTo(call, 2) !== answerTo(call, 3)) return rejected('the two PINs differ');
      checkNewPassword(answerTo(call, 2), MIN_PIN, 'PIN');
    }
  } catch (error) {
    if (error instanceof AccountError) return rejected(error.message);
    throw error;
  }
  return { kind: 'ok', username };
}

/**
 * Takes the token module's place for a user who has no factor. It offers a key and checks a first
 * code, but stores nothing, since the sign-in may yet be refused.
 */
export function enrolmentModule(key: Buffer): AuthModule {
  return {
    ...token,
    authenticate: (call) =>
      Promise.resolve(call.answers.length > 0 ? check(call, key) : offer(call, key)),
  };
}

/**
 * Stores the token of a user who has just been let in, and returns its recovery codes. Throws an
 * AccountError if the user has a factor by now.
 */
export async function storeEnrolment(
  jurisdiction: Jurisdiction,
  session: Credentials,
  key: Buffer,
  answers: Pairs,
): Promise<string[]> {
  const taken = new AccountError('refused', 'a second factor has been set up meanwhile');
  if (await hasFactor(jurisdiction, session.username)) throw taken;
  const [code = '', pin = ''] = [1, 2].map((number) => valueIn(answers, promptVar(number)));
  const { codes } = await confirmEnrolment(
    new Tokens(jurisdiction),
    await Account.of(jurisdiction, session.username, session),
    { key, code, pin },
    () => Promise.reject(taken),
  );
  return codes;
}
