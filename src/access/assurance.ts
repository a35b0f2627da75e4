import type { Person } from '../names/user-pattern.js';

/** How strong and how recent a sign-in must be. */
export interface Assurance {
  readonly secondFactor: boolean;
  /** In seconds. */
  readonly maxAge: number | undefined;
}

/** A user, with the times of their sign-in if there was one. */
export interface SignedIn extends Person {
  readonly authTime?: number;
  readonly secondFactorAt?: number;
}

/** Undefined if nothing is demanded. */
export function assuranceOf(secondFactor = false, maxAge?: number): Assurance | undefined {
  return secondFactor || maxAge !== undefined ? { secondFactor, maxAge } : undefined;
}

/** The least that meets them all. */
export function strictest(all: readonly (Assurance | undefined)[]): Assurance | undefined {
  const ages = all.flatMap((each) => each?.maxAge ?? []);
  return assuranceOf(
    all.some((each) => each?.secondFactor),
    ages.length > 0 ? Math.min(...ages) : undefined,
  );
}

export function meets(person: SignedIn, { secondFactor, maxAge }: Assurance, now: number): boolean {
  const counts = (time: number | undefined): boolean =>
    time !== undefined && (maxAge === undefined || now - time <= maxAge * 1000);
  return counts(person.authTime) && (!secondFactor || counts(person.secondFactorAt));
}

export function describeAssurance({ secondFactor, maxAge }: Assurance): string {
  const strength = secondFactor ? ' with a second factor' : '';
  return `a sign-in${strength}${maxAge === undefined ? '' : ` in the last ${maxAge} seconds`}`;
}
