// What usernames and roles are made of.

const PLAIN = /^[\w!#$%&'+.;=?@[^`{}-]+$/;
// Unicode counts some invisible characters as letters or marks, such as the Hangul filler.
const FORBIDDEN = /[^\p{L}\p{M}\p{Nd} _!#$%&'+.;=?@[^`{}-]|\p{Default_Ignorable_Code_Point}/u;

function describe(char: string): string {
  const code = `U+${(char.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, '0')}`;
  if (/[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}]/u.test(char))
    return `the control or invisible character ${code}`;
  return /[!-~]/.test(char) ? `"${char}"` : `"${char}" (${code})`;
}

/** Why a text can be neither a username nor a part of a role, in words such as "is empty". */
export function characterFault(text: string): string | undefined {
  if (PLAIN.test(text)) return undefined;
  if (text === '') return 'is empty';
  const [forbidden] = FORBIDDEN.exec(text) ?? [];
  if (forbidden !== undefined) return `holds ${describe(forbidden)}`;
  if (/^ | $| {2}/.test(text)) return 'has a space at one end, or two spaces in a row';
  if (/(^| )\p{M}/u.test(text)) return 'has a combining mark with no letter before it';
  return text === text.normalize() ? undefined : 'is not in the Unicode form NFC';
}
