// The ways in which one name can be written.
import type { Pairs } from '../text/url-encoding.js';

const ASCII = /^[ -~]*$/;
// Far more than any name. Normalising a long run of marks takes quadratic time.
const MAX_TYPED_LENGTH = 2048;

/** A name as a person has typed it, without the blanks around it and in NFC. */
export function typedName(text: string): string {
  if (text.length > MAX_TYPED_LENGTH) return text;
  return text.replace(/^[\p{Zs}\t]+|(?<![\p{Zs}\t])[\p{Zs}\t]+$/gu, '').normalize();
}

/** Arguments, with typedName() applied to USERNAME. */
export function withTypedName(args: Pairs): Pairs {
  return args.map(([name, value]) => [name, name === 'USERNAME' ? typedName(value) : value]);
}

/**
 * A name from a file, directory or provider, with its accents joined to their letters. NFC alone
 * would also turn the Kelvin sign into a "K", and so give one of their users another's name.
 */
export function composed(text: string): string {
  if (ASCII.test(text)) return text;
  return text.replace(/\P{M}\p{M}{1,30}|[\u1100-\u11ff]{2,3}/gu, (letter) => {
    const [first = ''] = letter;
    return first === first.normalize() ? letter.normalize() : letter;
  });
}

function foldLetter(letter: string): string {
  if (letter === 'ς') return 'σ';
  const lower = letter.toLowerCase();
  return letter > '\x7f' && lower < '\x80' ? letter : lower;
}

/**
 * Removes letter case, a character at a time. No other letter becomes an ASCII one, so that
 * neither "admın" nor "ADMİN" is "admin", and "weiß" is not "weiss".
 */
export function foldCase(text: string): string {
  return ASCII.test(text) ? text.toLowerCase() : Array.from(text, foldLetter).join('');
}

/** The one spelling to show for all names that fold alike. */
export function lowerCase(text: string): string {
  return composed(foldCase(text).replace(/(?<=\p{L})σ(?!\p{L})/gu, 'ς'));
}

/** Groups names that differ only in case or in the form of their accents, under their foldCase(). */
export function bySpelling(names: Iterable<string>): Map<string, string[]> {
  const groups = new Map<string, string[]>();
  for (const name of names) {
    const folded = foldCase(composed(name));
    groups.set(folded, [...(groups.get(folded) ?? []), name]);
  }
  return groups;
}

/** The only stored spelling. Of several, each answers to its exact name alone. */
export function chooseSpelling(typed: string, stored: readonly string[] = []): string {
  return (stored.length === 1 ? stored[0] : undefined) ?? typed;
}

let otherCases: Map<string, string[]> | undefined;
const LAST_CASED_LETTER = 0x1e943;

/** Every character that foldCase() turns into this one. */
export function casesOf(folded: string): string[] {
  if (ASCII.test(folded)) return [...new Set([folded, folded.toUpperCase()])];
  if (!otherCases) {
    otherCases = new Map();
    for (let code = 0x80; code <= LAST_CASED_LETTER; code++) {
      const letter = String.fromCodePoint(code);
      const lower = foldLetter(letter);
      if (lower !== letter) otherCases.set(lower, [...(otherCases.get(lower) ?? []), letter]);
    }
  }
  return [folded, ...(otherCases.get(folded) ?? [])];
}

/**
 * A name as the most lenient directory or database sees it: without case, accents or width, and
 * with "ß" as "ss". Names that are equal here may be different people, so use it only to refuse.
 */
export function looseName(text: string): string {
  if (ASCII.test(text)) return text.toLowerCase();
  // Lower case comes first, since the capital "ẞ" becomes "SS" only by way of "ß".
  const bare = text.normalize('NFKD').replace(/[\u0300-\u036f]/g, '');
  return foldCase(bare.toLowerCase().toUpperCase()).normalize();
}

/** A name as one word, for stored text that is split at spaces. No name holds a "~". */
export function toWord(name: string): string {
  return name.replaceAll(' ', '~');
}

export function fromWord(word: string): string {
  return word.replaceAll('~', ' ');
}

/** A name as one column of a line for people and scripts. No name holds a double quote. */
export function asColumn(name: string): string {
  return name.includes(' ') ? `"${name}"` : name;
}
