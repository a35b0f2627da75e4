import { schemeOf } from '../../accounts/hashes/hashes.js';
import { queueHash } from '../../accounts/hashes/queue.js';
import { sameBytes } from '../../text/constant-time.js';
import { findProgram, loadLibrary, runProgram } from '../plumbing/system.js';

const DAY_MS = 86_400_000;
const CRYPT_DATA_BYTES = 32_768;

/** Through a program, so that a slow name service blocks nothing here and can be given up on. */
async function lookUp(
  database: string,
  name: string,
  seconds: number,
): Promise<string[] | undefined> {
  const { status, stdout } = await runProgram(
    findProgram('getent', 'libc-bin'),
    ['--', database, name],
    seconds,
  );
  if (status !== 0 && status !== 2)
    throw new Error(`getent ${database} ended with status ${status}`);
  return status === 0 ? stdout.trim().split(':') : undefined;
}

/** The entry of exactly this name, and not of an alias or a user id. */
async function getent(
  database: string,
  name: string,
  seconds: number,
): Promise<string[] | undefined> {
  const fields = await lookUp(database, name, seconds);
  return fields?.[0] === name ? fields : undefined;
}

/** The account's own name, since a name service such as SSSD also finds it by others. */
export async function canonicalName(username: string, seconds: number): Promise<string> {
  // getent would take a number for a user id.
  if (/^\s*[+-]?\d+$/.test(username)) return username;
  return (await lookUp('passwd', username, seconds))?.[0] ?? username;
}

export async function userExists(username: string, seconds: number): Promise<boolean> {
  return (await getent('passwd', username, seconds)) !== undefined;
}

/** The person's name, which is the first part of the account's comment field. */
export async function fullName(username: string, seconds: number): Promise<string | undefined> {
  return (await getent('passwd', username, seconds))?.[4]?.split(',')[0];
}

export function loadCrypt(): ReturnType<ReturnType<typeof loadLibrary>['func']> {
  return loadLibrary('libcrypt.so.1', 'libcrypt1').func(
    'const char *crypt_rn(const char *phrase, const char *setting, void *data, int size)',
  );
}

let crypt: ReturnType<typeof loadCrypt> | undefined;

async function matches(password: string, hash: string): Promise<boolean> {
  const data = Buffer.alloc(CRYPT_DATA_BYTES);
  const made = await queueHash(
    () =>
      new Promise<string | null>((resolve, reject) => {
        (crypt ??= loadCrypt()).async(
          password,
          hash,
          data,
          data.length,
          (error: Error | null, result: string | null) => (error ? reject(error) : resolve(result)),
        );
      }),
  );
  data.fill(0);
  return (
    made !== null &&
    sameBytes(made, hash) &&
    Buffer.byteLength(password) <= (schemeOf(hash)?.maxBytes ?? Infinity)
  );
}

// An unknown user is tried against the last real hash, to cost what this system's hashes cost.
let decoy = '$y$j9T$abcdefghijklmnopqrstu.$';

function ageingRefusal(shadow: readonly string[], now: number): string | undefined {
  const [changed = -1, , maximum = -1, , , expires = -1] = shadow
    .slice(2)
    .map((field) => (field === '' ? -1 : Number(field)));
  const today = Math.floor(now / DAY_MS);
  if (expires >= 0 && today >= expires) return 'the account has expired';
  return changed === 0 || (changed > 0 && maximum >= 0 && today > changed + maximum)
    ? 'the password must be changed'
    : undefined;
}

export const UNREADABLE = Symbol('the shadow passwords cannot be read');

/** Why the password does not open the account; undefined if it does. */
export async function shadowRefusal(
  username: string,
  password: string,
  seconds: number,
  now: number,
): Promise<string | undefined | typeof UNREADABLE> {
  // Root's entry shows whether there is privilege, so that the answer is the same for unknown users.
  const [entry, shadow, roots] = await Promise.all([
    getent('passwd', username, seconds),
    getent('shadow', username, seconds),
    getent('shadow', 'root', seconds),
  ]);
  // systemd makes up a locked entry, without dates, for a root that it cannot read.
  const isReadable =
    shadow !== undefined || (roots !== undefined && (roots[1] !== '!*' || roots[2] !== ''));
  const isShadowed = entry === undefined || entry[1] === 'x';
  if (isShadowed && !isReadable) return UNREADABLE;
  const hash = entry && (isShadowed ? shadow : entry)?.[1];
  const isUsable = hash !== undefined && /^[^!*].{12}/.test(hash);
  const isRight = await matches(password, isUsable ? (decoy = hash) : decoy);
  if (!isUsable) return entry ? 'the account is locked, or has no password' : 'unknown user';
  return isRight ? shadow && ageingRefusal(shadow, now) : 'wrong password';
}
