import type { Style } from '../modules/plumbing/styles.js';
import type { Profile } from '../names/profile.js';
import type { PasswordSource } from '../sessions/records.js';
import type { DirectorySources } from '../sessions/directory-sources.js';
import { EMPTY_TALLY, type Tally } from './control.js';
import type { SecretCheck } from './verdict.js';

/** How far a stack has come. Plain data, so that it can wait in a store for a prompt's answer. */
export interface Progress {
  readonly next: number;
  readonly tally: Tally;
  /** A clause with the ident flag has succeeded. */
  readonly identified: boolean;
  readonly styles: readonly Style[];
  /** The accounts here that modules have vouched for. */
  readonly accounts: readonly string[];
  readonly roles: string;
  readonly rolesAreSet: boolean;
  readonly lifetime?: number;
  /** When a certificate that has vouched for the user expires. */
  readonly notAfter?: number;
  /** When the user gave a second factor. */
  readonly secondFactorAt?: number;
  /** Only a second factor is being added, to a session that the browser holds. */
  readonly stepsUp?: boolean;
  /** That session's `unique`. */
  readonly steppedUp?: string;
  /** The alternative second factor that is being asked for, by its clause's id. */
  readonly factor?: string;
  /** The alternative second factors have had their turn. */
  readonly hasChosen?: boolean;
  /** The key, in hex, of the token that the user is setting up. */
  readonly offeredKey?: string;
  /** How many wrong codes have been asked for again. */
  readonly mistakes?: number;
  /** What the modules that have vouched for the user know of them. */
  readonly profile?: Profile;
  readonly passwordSource?: PasswordSource;
  /** The entries that have vouched for the user, and can be read again. */
  readonly directory?: DirectorySources;
  readonly checks: readonly SecretCheck[];
}

/** It has the fields that every clause sets, since adding a field to a copy is slow. */
export const START: Progress = {
  next: 0,
  tally: EMPTY_TALLY,
  identified: false,
  styles: [],
  accounts: [],
  roles: '',
  rolesAreSet: false,
  checks: [],
  lifetime: undefined,
  notAfter: undefined,
  secondFactorAt: undefined,
  hasChosen: undefined,
  offeredKey: undefined,
  profile: undefined,
  passwordSource: undefined,
  directory: undefined,
};
