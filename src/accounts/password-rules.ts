import type { Constraints } from '../config/directive-types.js';
import { usernameFault } from '../names/identity.js';
import { typedName } from '../names/spelling.js';
import { characterCount } from '../text/decode.js';
import { isUsablePassword } from './hashes/hashes.js';

export const MAX_PASSWORD_LENGTH = 128;

/** A request about an account that cannot be met. The message is safe to show. */
export class AccountError extends Error {
  constructor(
    readonly kind: 'invalid' | 'unknown' | 'refused' | 'conflict',
    message: string,
  ) {
    super(message);
  }
}

const COUNTED = [
  ['L', /./gsu, 'character'],
  ['C', /\p{Lu}/gu, 'capital letter'],
  ['D', /\p{Nd}/gu, 'digit'],
  ['P', /[\p{P}\p{S}]/gu, 'punctuation mark'],
] as const;

/** In words, such as "8 characters and 1 digit": what the password lacks or, given none, all. */
export function unmetConstraints(constraints: Constraints, password = ''): string {
  const unmet = COUNTED.filter(
    ([kind, pattern]) => (password.match(pattern)?.length ?? 0) < constraints[kind],
  ).map(([kind, , noun]) => `${constraints[kind]} ${noun}${constraints[kind] === 1 ? '' : 's'}`);
  return [unmet.slice(0, -1).join(', '), ...unmet.slice(-1)].filter(Boolean).join(' and ');
}

/** Throws unless a password is acceptable as an account's new one. */
export function checkNewPassword(
  password: string,
  constraints?: Constraints,
  noun = 'password',
): void {
  if (!isUsablePassword(password))
    throw new AccountError('invalid', `the ${noun} must not be empty or hold a NUL`);
  if (characterCount(password) > MAX_PASSWORD_LENGTH) {
    throw new AccountError(
      'invalid',
      `the ${noun} is over the limit of ${MAX_PASSWORD_LENGTH} characters`,
    );
  }
  const unmet = constraints ? unmetConstraints(constraints, password) : '';
  if (unmet !== '') throw new AccountError('invalid', `the ${noun} needs at least ${unmet}`);
}

/** Gives a typed name as it would be stored, or throws with the reason why it cannot be. */
export function checkUsername(typed: string): string {
  const username = typedName(typed);
  const fault = usernameFault(username);
  if (fault !== undefined) throw new AccountError('invalid', fault);
  return username;
}
