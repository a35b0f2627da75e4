import { hash as digest } from 'node:crypto';
import { sameBytes } from '../../text/constant-time.js';
import { lazily } from '../../text/lazily.js';
import { queueHash } from './queue.js';
import { verifyOnThread } from './threads.js';

const argon2 = lazily(() => import('@node-rs/argon2'));
const bcrypt = lazily(() => import('@node-rs/bcrypt'));

const ARGON2ID = { memoryCost: 19456, timeCost: 2, parallelism: 1 };
const CURRENT_PREFIX = '$argon2id$v=19$m=19456,t=2,p=1$';

/** Costs what a real hash costs, and no password is known to match it. */
export const DECOY_HASH = `${CURRENT_PREFIX}${'A'.repeat(22)}$${'A'.repeat(43)}`;

export interface Scheme {
  readonly name: string;
  readonly pattern: RegExp;
  /** The scheme ignores all after this, so a longer password would match when it is wrong. */
  readonly maxBytes?: number;
  readonly verify: (password: string, hash: string) => Promise<boolean>;
}

async function verifyArgon2(password: string, hash: string): Promise<boolean> {
  return (await argon2()).verify(hash, password.normalize());
}

const SCHEMES: readonly Scheme[] = [
  {
    name: 'argon2',
    pattern: /^\$argon2(id|i)\$v=19\$m=\d+,t=\d+,p=\d+\$[A-Za-z\d+/]{11,}\$[A-Za-z\d+/]{22,}$/,
    verify: verifyArgon2,
  },
  {
    name: 'bcrypt',
    pattern: /^\$2[aby]\$\d\d\$[./A-Za-z\d]{53}$/,
    maxBytes: 72,
    verify: async (password, hash) => (await bcrypt()).verify(password, hash),
  },
  {
    name: 'MD5-crypt',
    pattern: /^\$(apr)?1\$[!-#%-~]{1,8}\$[./A-Za-z\d]{22}$/,
    verify: verifyOnThread,
  },
  {
    name: 'SHA-crypt',
    pattern: /^\$[56]\$(rounds=\d{1,9}\$)?[!-#%-~]{0,16}\$([./A-Za-z\d]{43}){1,2}$/,
    verify: verifyOnThread,
  },
  { name: 'DES-crypt', pattern: /^[./A-Za-z\d]{13}$/, maxBytes: 8, verify: verifyOnThread },
  {
    name: 'SHA-1',
    pattern: /^\{SHA\}[A-Za-z\d+/]{27}=$/,
    verify: (password, hash) =>
      Promise.resolve(sameBytes(`{SHA}${digest('sha1', password, 'base64')}`, hash)),
  },
];

export function schemeOf(hash: string): Scheme | undefined {
  return SCHEMES.find(({ pattern }) => pattern.test(hash));
}

export function isCurrentHash(hash: string): boolean {
  return hash.startsWith(CURRENT_PREFIX);
}

export function isUsablePassword(password: string): boolean {
  return password !== '' && !password.includes('\0');
}

/** Normalised first, because keyboards differ in how they compose accents. */
export function hashPassword(password: string): Promise<string> {
  return queueHash(async () => (await argon2()).hash(password.normalize(), ARGON2ID));
}

/**
 * Does the whole work even where the answer is known. Rejects on a hash of no known scheme.
 * Time is also spent on `padding`, in the same turn of the queue: a second wait would show in a rush.
 */
export async function verifyPassword(
  password: string,
  hash: string,
  padding?: typeof DECOY_HASH,
): Promise<boolean> {
  const scheme = schemeOf(hash);
  if (!scheme) throw new Error('the password hash is damaged, or of an unknown kind');
  const matches = await queueHash(async () => {
    if (padding) await verifyArgon2(password, padding);
    return scheme.verify(password, hash);
  });
  return (
    matches &&
    isUsablePassword(password) &&
    Buffer.byteLength(password) <= (scheme.maxBytes ?? Infinity)
  );
}
