// An administrator's work on a user's one-time password token.
import { AccountError, checkNewPassword } from '../accounts/password-rules.js';
import { liftBlocksAfterReset } from '../accounts/throttle/throttle.js';
import { toOtpauth } from '../accounts/tokens/otpauth.js';
import { readDevice, readKey } from '../accounts/tokens/settings.js';
import { spend } from '../accounts/tokens/spend.js';
import type { Device, Token } from '../accounts/tokens/token.js';
import { randomKey, Tokens } from '../accounts/tokens/tokens.js';
import { assignToken } from './hardware.js';
import { accountToChange, accountToRead } from './lookup.js';
import { audit, type Operator } from './operator.js';

const DEVICE_FIELDS = [
  ['mode', 'mode'],
  ['algorithm', 'algorithm'],
  ['digits', 'digits'],
  ['base', 'base'],
  ['step', 'step'],
  ['next', 'counter'],
  ['window', 'window'],
  ['serial', 'serial'],
] as const;

/** What is absent is as an authenticator app expects it. */
export type NewToken = {
  readonly [Field in (typeof DEVICE_FIELDS)[number][1]]?: string | number;
} & {
  /** Without one, a key is made. */
  readonly key?: string;
  readonly keyEncoding?: string;
  readonly pin?: string;
  /** These two are for a hardware token, which is named by `serial` with no key. */
  readonly replace?: boolean;
  readonly codes?: readonly string[];
};

/** All that may be shown about a token. */
export interface TokenSummary extends Pick<
  Device,
  'mode' | 'algorithm' | 'digits' | 'base' | 'serial'
> {
  readonly username: string;
  readonly enabled: boolean;
  readonly hasPin: boolean;
  readonly counter?: number;
  readonly step?: number;
  readonly recoveryCodes: number;
}

export function summaryOf(token: Token): TokenSummary {
  const { username, enabled, mode, algorithm, digits, base, serial } = token;
  return {
    ...{ username, enabled, mode, algorithm, digits, base, serial },
    ...(mode === 'hotp' ? { counter: token.next } : { step: token.step }),
    hasPin: token.pin !== undefined,
    recoveryCodes: token.recovery.length,
  };
}

function keyOf({ key, keyEncoding }: NewToken): Buffer {
  if (key === undefined && keyEncoding === undefined) return randomKey();
  // Some keys are valid in more than one encoding, so it is never guessed.
  if (key === undefined || keyEncoding === undefined)
    throw new AccountError('invalid', 'key and keyEncoding must be given together');
  return readKey(key, keyEncoding);
}

/** Gives a user a token. Its `uri` holds the key, and cannot be had again. */
export async function createToken(
  operator: Operator,
  username: string,
  wanted: NewToken,
): Promise<TokenSummary & { uri?: string }> {
  const { serial, replace, codes, pin = '', ...settings } = wanted;
  if (serial !== undefined && wanted.key === undefined) {
    const [stray] = Object.keys(settings);
    if (stray)
      throw new AccountError('invalid', `${stray} does not fit an imported hardware token`);
    const assignment = { replace, pin, codes: codes?.join(',') };
    return summaryOf(await assignToken(operator, String(serial), username, assignment));
  }
  if (replace !== undefined || codes)
    throw new AccountError(
      'invalid',
      'replace and codes go only with the serial of a hardware token',
    );
  const device = readDevice(DEVICE_FIELDS, (name) => wanted[name]?.toString());
  if (device.mode !== 'hotp' && device.next !== undefined)
    throw new AccountError('invalid', 'counter is for the mode hotp only');
  const key = keyOf(wanted);
  if (pin !== '') checkNewPassword(pin, undefined, 'PIN');
  const account = await accountToChange(operator, username);
  const tokens = new Tokens(operator.jurisdiction);
  if (await tokens.find(account))
    throw new AccountError('conflict', `${account.username} has a token already`);
  const token = await tokens.create(account, key, { ...device, pin: await tokens.pinHash(pin) });
  await liftBlocksAfterReset(account);
  audit(operator, 'token', 'the token is created', account.username);
  return { ...summaryOf(token), uri: toOtpauth(token.username, token, key) };
}

export async function readToken(operator: Operator, username: string): Promise<TokenSummary> {
  const account = await accountToRead(operator, username);
  return summaryOf(await new Tokens(operator.jurisdiction).get(account));
}

/** Catches up with a device that has drifted, from one code that it shows or three in a row. */
export async function resynchroniseToken(
  operator: Operator,
  username: string,
  codes: readonly string[],
): Promise<TokenSummary> {
  if (codes.length !== 1 && codes.length !== 3)
    throw new AccountError('invalid', 'codes must hold one code, or three in a row');
  const account = await accountToChange(operator, username);
  const tokens = new Tokens(operator.jurisdiction);
  await tokens.get(account);
  const reason = await spend(tokens, account, { code: codes.join(','), oneCodeSyncs: true });
  if (reason !== undefined) throw new AccountError('invalid', reason);
  audit(operator, 'token', 'the token is synchronised', account.username);
  return summaryOf(await tokens.get(account));
}

export async function deleteToken(operator: Operator, username: string): Promise<void> {
  const account = await accountToChange(operator, username);
  await new Tokens(operator.jurisdiction).delete(account);
  audit(operator, 'token', 'the token is deleted', account.username);
}
