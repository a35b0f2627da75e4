import { hash } from 'node:crypto';

// SHA-crypt ($5$ and $6$). The unixcrypt package gets it wrong whenever a password is a multiple
// of the digest's length, which 32-character generated passwords are.

const ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';
const SETTING = /^\$([56])\$(?:rounds=(\d{1,9})\$)?([^$]{0,16})\$/;

function encode(digest: Buffer): string {
  const stride = Math.floor(digest.length / 3);
  const turn = digest.length === 32 ? 2 : 1;
  const groups = Array.from({ length: stride }, (_, group) =>
    [0, 1, 2].map((place) => group + ((group * turn + place) % 3) * stride),
  );
  groups.push(digest.length === 32 ? [31, 30] : [63]);
  let text = '';
  for (const group of groups) {
    const bits = group.reduce((sum, index) => sum * 256 + digest.readUInt8(index), 0);
    for (let digit = 0; digit <= group.length; digit++)
      text += ALPHABET.charAt((bits >> (6 * digit)) & 63);
  }
  return text;
}

/** Hashes the password with the algorithm, rounds and salt of an existing hash. */
export function shaCrypt(password: Buffer, existing: string): string {
  const [setting, id, rounds = '5000', saltText = ''] = SETTING.exec(existing) ?? [];
  if (setting === undefined) throw new Error('the SHA-crypt hash is malformed');
  const digest = (...parts: Buffer[]): Buffer =>
    hash(id === '5' ? 'sha256' : 'sha512', Buffer.concat(parts), 'buffer');
  const repeat = (bytes: Buffer, times: number): Buffer[] => Array<Buffer>(times).fill(bytes);
  const salt = Buffer.from(saltText);

  const alternate = digest(password, salt, password);
  const byLength: Buffer[] = [];
  for (let bits = password.length; bits > 0; bits >>= 1)
    byLength.push(bits & 1 ? alternate : password);
  let sum = digest(password, salt, Buffer.alloc(password.length, alternate), ...byLength);
  const p = Buffer.alloc(password.length, digest(...repeat(password, password.length)));
  const s = Buffer.alloc(salt.length, digest(...repeat(salt, 16 + sum.readUInt8(0))));

  for (let round = 0; round < Math.max(1000, Number(rounds)); round++) {
    const middle = [...(round % 3 ? [s] : []), ...(round % 7 ? [p] : [])];
    sum = round % 2 ? digest(p, ...middle, sum) : digest(sum, ...middle, p);
  }
  return setting + encode(sum);
}
