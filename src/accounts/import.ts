import { usernameFault } from '../names/identity.js';
import { messageOf } from '../text/messages.js';
import { parseApacheFile, secretOf } from './htpasswd.js';
import type { PasswordRecord } from './password-records.js';
import type { Accounts } from './passwords.js';

export interface Imported {
  readonly added: number;
  /** Each with its line and reason. */
  readonly skipped: readonly string[];
}

/** Adds an htpasswd file's users with their hashes, and leaves existing accounts alone. */
export async function importHtpasswd(
  accounts: Accounts,
  text: string,
  file: string,
): Promise<Imported> {
  const { entries, byUser, unreadable } = parseApacheFile(text);
  const skipped = new Map(unreadable.map((line) => [line, 'it is not a user:hash line']));
  const found = new Map<string, PasswordRecord>();
  for (const { line, username, rest } of entries) {
    try {
      const fault = usernameFault(username);
      if (fault !== undefined) throw new Error(fault);
      if (byUser.get(username)?.[0]?.line !== line)
        throw new Error(`${username} is on an earlier line`);
      const secret = secretOf(rest);
      // A damaged hash cannot be told from a plain password.
      if (secret.kind !== 'hash')
        throw new Error(`${username} has no known hash; add the account with -a`);
      found.set(username, { hash: secret.text, enabled: true });
    } catch (error) {
      skipped.set(line, messageOf(error));
    }
  }
  const taken = await accounts.addAll(found);
  for (const name of taken) skipped.set(byUser.get(name)?.[0]?.line ?? 0, `${name} exists already`);
  return {
    added: found.size - taken.length,
    skipped: [...skipped]
      .sort(([a], [b]) => a - b)
      .map(([line, why]) => `${file}:${line}: skipped: ${why}`),
  };
}
