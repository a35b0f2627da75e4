import type { Account } from '../../accounts/account.js';
import { checkNewPassword } from '../../accounts/password-rules.js';
import { MIN_PIN } from '../../accounts/pins.js';
import { byReason, codesOf, guessesAt, throttled } from '../../accounts/throttle/throttle.js';
import { readDevice, readKey } from '../../accounts/tokens/settings.js';
import { spend, type Proof } from '../../accounts/tokens/spend.js';
import type { Mode } from '../../accounts/tokens/token.js';
import type { Draft, Tokens } from '../../accounts/tokens/tokens.js';
import type { Answer } from '../reply/formats.js';
import { invalid, Refusal } from '../reply/refusal.js';
import { required } from '../request/arguments.js';
import { actsAsAdministrator } from '../request/ownership.js';
import type { Visit } from '../request/visit.js';

const DEVICE_ARGUMENTS = [
  ['mode', 'MODE'],
  ['algorithm', 'DIGEST_NAME'],
  ['digits', 'NDIGITS'],
  ['base', 'BASE'],
  ['step', 'TIME_STEP'],
  ['next', 'COUNTER'],
  ['window', 'WINDOW'],
  ['serial', 'SERIAL'],
] as const;

export type Operation = (visit: Visit, tokens: Tokens) => Promise<Answer>;

export function modeOf(visit: Visit, isRequired = false): Mode | undefined {
  if (isRequired) required(visit, 'MODE');
  return readDevice([['mode', 'MODE']], (name) => visit.args.get(name)).mode;
}

/** Empty if none is given. */
export function newPin(visit: Visit): string {
  const pin = visit.args.get('NEW_PIN') ?? '';
  if (pin !== (visit.args.get('CONFIRM_NEW_PIN') ?? ''))
    throw invalid('NEW_PIN and CONFIRM_NEW_PIN differ');
  if (pin !== '') checkNewPassword(pin, actsAsAdministrator(visit) ? undefined : MIN_PIN, 'PIN');
  return pin;
}

export function givenKey(visit: Visit): Buffer {
  return readKey(required(visit, 'KEY'), required(visit, 'KEY_ENCODING'));
}

export async function draftOf(visit: Visit, tokens: Tokens): Promise<Draft> {
  const device = readDevice(DEVICE_ARGUMENTS, (name) => visit.args.get(name));
  if (modeOf(visit, true) === 'totp' && device.next) throw invalid('COUNTER is for MODE=hotp only');
  return { ...device, pin: await tokens.pinHash(newPin(visit)) };
}

/** Spends a code or refuses. Only an administrator learns what was wrong. */
export async function prove(
  visit: Visit,
  tokens: Tokens,
  account: Account,
  proof: Proof,
): Promise<void> {
  const { jurisdiction, address } = visit;
  const subjects = actsAsAdministrator(visit)
    ? []
    : [
        ...codesOf(account, account.session ? 'otp' : 'dacs_token'),
        ...guessesAt(address, account).slice(1),
      ];
  const reason = await throttled(
    jurisdiction,
    subjects,
    () => spend(tokens, account, proof),
    byReason,
  );
  if (reason === undefined) return;
  const detail = actsAsAdministrator(visit)
    ? reason
    : proof.pin === undefined
      ? 'the code is not valid'
      : 'the username, code or PIN is not valid';
  throw new Refusal({ kind: 'failure', code: 800, reason, detail });
}
