export interface Identity {
  readonly federation: string;
  readonly jurisdiction: string;
  readonly username: string;
}

/** What short forms of a name are relative to, and how names compare there. */
export interface Naming {
  readonly federation: string;
  readonly jurisdiction: string;
  readonly ignoreCase: boolean;
}

export const MAX_USERNAME_LENGTH = 64;
export const USERNAME_RULE = "letters, digits and ! # $ % & ' - . ; ? @ [ ^ _ ` { }";

/** The syntax of federation, jurisdiction, clause and item type names. */
export function isName(text: string): boolean {
  return /^[A-Za-z][\w-]*$/.test(text);
}

export function isUsername(text: string): boolean {
  return /^[\w!#$%&'.;?@[^`{}-]+$/.test(text);
}

/** Writes an identity in full, as `FED::JUR:user`. */
export function formatIdentity({ federation, jurisdiction, username }: Identity): string {
  return `${federation}::${jurisdiction}:${username}`;
}

export function identityIn(naming: Naming, username: string): Identity {
  return { federation: naming.federation, jurisdiction: naming.jurisdiction, username };
}

/** Folds ASCII only: toLowerCase() would also turn the Kelvin sign into a "k". */
export function foldCase(text: string): string {
  return /^[ -~]*$/.test(text)
    ? text.toLowerCase()
    : text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

export function sameName(left: string, right: string, naming: Naming): boolean {
  return left === right || (naming.ignoreCase && foldCase(left) === foldCase(right));
}

export function sameIdentity(left: Identity, right: Identity, naming: Naming): boolean {
  return sameName(formatIdentity(left), formatIdentity(right), naming);
}
