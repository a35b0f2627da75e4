import { characterCount } from '../text/decode.js';

/** What applications may show of a person. Neither field proves anything. */
export interface Profile {
  readonly name?: string;
  readonly email?: string;
}

const MAX_NAME_CHARACTERS = 128;
const MAX_EMAIL_BYTES = 254;
// Controls, line breaks, and what reverses the direction of the text after it. Other invisible
// characters stay, since Persian and Indic names need the joiners.
const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/u;
// A header that holds a list or a comment could be read as another address.
const ADDRESS = /^[^\s\p{C}@,;:<>()[\]\\"]+@[^\s\p{C}@,;:<>()[\]\\"]+$/u;

/** Why the text cannot be a person's name; undefined if it can. */
export function nameFault(name: string): string | undefined {
  if (UNPRINTABLE.test(name)) return 'a name must not hold control characters or line breaks';
  return characterCount(name) > MAX_NAME_CHARACTERS
    ? `a name has at most ${MAX_NAME_CHARACTERS} characters`
    : undefined;
}

/** Why the text cannot be a person's e-mail address; undefined if it can. */
export function emailFault(email: string): string | undefined {
  if (!ADDRESS.test(email))
    return 'an e-mail address is one address such as ada@example.com, with no spaces, quotes or brackets';
  return Buffer.byteLength(email) > MAX_EMAIL_BYTES
    ? `an e-mail address has at most ${MAX_EMAIL_BYTES} bytes`
    : undefined;
}

/** Keeps the fields that are valid. Undefined if neither is. */
export function usableProfile(given: { name?: unknown; email?: unknown }): Profile | undefined {
  const usable = (value: unknown, faultOf: typeof nameFault): string | undefined => {
    const text = typeof value === 'string' ? value.trim() : '';
    return text === '' || faultOf(text) ? undefined : text;
  };
  const [name, email] = [usable(given.name, nameFault), usable(given.email, emailFault)];
  return (name ?? email) ? { name, email } : undefined;
}
