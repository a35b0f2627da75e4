import { DECOY_HASH, hashPassword, verifyPassword } from './hashes/hashes.js';
import { checkNewPassword } from './password-rules.js';

export function hashPin(pin: string): Promise<string> {
  checkNewPassword(pin, undefined, 'PIN');
  return hashPassword(pin);
}

/**
 * Checks a PIN. The work depends only on whether one is given, so its time tells nothing about the
 * account.
 */
export async function pinFits(given: string, hash: string | undefined): Promise<boolean> {
  const matches = given !== '' && (await verifyPassword(given, hash ?? DECOY_HASH));
  return matches || hash === undefined;
}

/** The least that users may choose for themselves. */
export const MIN_PIN = { L: 4, C: 0, D: 0, P: 0 };
