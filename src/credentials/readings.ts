import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Scope } from '../expr/scope.js';
import type { Log } from '../log/log.js';
import type { Person } from '../names/user-pattern.js';
import { findRevocation, type Occasion, type Revocation } from './revocations.js';

/** One path that a request may be taken to ask for. */
export interface Reading {
  readonly path: string;
  /** Where expressions see this path. */
  readonly scope: Scope;
  /** Where they see it in lower case and without a final slash, if that differs. */
  readonly loose?: Scope;
}

export interface Asker {
  readonly jurisdiction: Jurisdiction;
  readonly scope: Scope;
  readonly log: Log;
  /** All that the request's path may mean. Absent where there is no request. */
  readonly readings?: readonly Reading[];
}

/** A restriction holds if it holds in any of these. */
export function scopesOf({ scope, readings }: Asker): Scope[] {
  return readings?.flatMap(({ scope, loose }) => (loose ? [scope, loose] : scope)) ?? [scope];
}

/** The first line of the revocation list that applies under any reading of the path. */
export async function revocationInAnyReading(
  revocations: readonly Revocation[],
  occasion: Occasion,
  people: readonly Person[],
  asker: Asker,
): Promise<Revocation | undefined> {
  for (const scope of scopesOf(asker)) {
    const revocation = await findRevocation(revocations, occasion, people, { ...asker, scope });
    if (revocation) return revocation;
  }
  return undefined;
}
