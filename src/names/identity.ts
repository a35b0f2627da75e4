import { characterCount } from '../text/decode.js';
import { characterFault } from './characters.js';
import { foldCase } from './spelling.js';

export { foldCase };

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

export const MAX_USERNAME_LENGTH = 254;
const USERNAME_RULE =
  "letters and digits of any script, single inner spaces and ! # $ % & ' + - . ; = ? @ [ ^ _ ` { }";

/** The syntax of federation, jurisdiction, clause and item type names. */
export function isName(text: string): boolean {
  return /^[A-Za-z][\w-]*$/.test(text);
}

function faultIn(text: string): string | undefined {
  return text.length > MAX_USERNAME_LENGTH && characterCount(text) > MAX_USERNAME_LENGTH
    ? `is over the limit of ${MAX_USERNAME_LENGTH} characters`
    : characterFault(text);
}

export function isUsername(text: string): boolean {
  return faultIn(text) === undefined;
}

/** Why a text is no username, with the rule. Undefined if it is one. */
export function usernameFault(text: string): string | undefined {
  const fault = faultIn(text);
  return (
    fault && `the name ${fault}; a username has 1 to ${MAX_USERNAME_LENGTH} of: ${USERNAME_RULE}`
  );
}

/** Writes an identity in full, as `FED::JUR:user`. */
export function formatIdentity({ federation, jurisdiction, username }: Identity): string {
  return `${federation}::${jurisdiction}:${username}`;
}

export function identityIn(naming: Naming, username: string): Identity {
  return { federation: naming.federation, jurisdiction: naming.jurisdiction, username };
}

export function sameName(left: string, right: string, naming: Naming): boolean {
  return left === right || (naming.ignoreCase && foldCase(left) === foldCase(right));
}

export function sameIdentity(left: Identity, right: Identity, naming: Naming): boolean {
  return sameName(formatIdentity(left), formatIdentity(right), naming);
}
