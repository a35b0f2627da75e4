// Distinguished names as RFC 4514 writes them.
import { splitOnce } from '../text/decode.js';
import { foldCase } from './identity.js';

/** The comma-separated parts of a name, leftmost first, with their escapes. */
export function rdnsOf(dn: string): string[] {
  const found = dn.match(/(?:\\.|"[^"]*"|[^,\\])+/gs) ?? [];
  return found.map((rdn) => rdn.trimStart().replace(/(?<![\\ ]) +$/, ''));
}

/** Undoes the escapes of a value, where `\C3\A9` is one character. */
export function unescapeValue(value: string): string {
  const bare = value.trimStart().replace(/^"(.*)"$/s, '$1');
  return bare.replace(/((?:\\[\da-f]{2})+)|\\(.)/gis, (_, hex?: string, char?: string) =>
    hex === undefined ? (char ?? '') : Buffer.from(hex.replaceAll('\\', ''), 'hex').toString(),
  );
}

/** The types, in lower case, and the values of one part. `cn=Ada+uid=ada` has two. */
export function attributesOfRdn(rdn: string): [type: string, value: string][] {
  return (rdn.match(/(?:\\.|"[^"]*"|[^+\\])+/gs) ?? []).map((text) => {
    const [type, value] = splitOnce(text, '=') ?? ['', text];
    return [foldCase(type.trim()), unescapeValue(value)];
  });
}

function comparable(rdn: string): string {
  return attributesOfRdn(rdn)
    .map(([type, value]) => JSON.stringify([type, foldCase(value)]))
    .sort()
    .join();
}

/** Compares part by part, because the text of `ou=x\,ou=groups` also ends in `,ou=groups`. */
export function isBelow(dn: string, base: string): boolean {
  const [parts, suffix] = [rdnsOf(dn), rdnsOf(base)];
  if (suffix.length === 0 || suffix.some((rdn) => !rdn.includes('=')))
    throw new Error('the base must be a DN such as ou=groups,dc=example,dc=com');
  return (
    parts.length > suffix.length &&
    parts.slice(-suffix.length).map(comparable).join('\n') === suffix.map(comparable).join('\n')
  );
}
