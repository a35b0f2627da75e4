import type { Jurisdiction } from '../config/jurisdiction.js';
import { sourcesOf } from './sources.js';

/** The sections of one configuration that have the same accounts. */
export type Home = readonly Jurisdiction[];

const known = new WeakMap<Jurisdiction, Home>();

/**
 * Finds a jurisdiction's home: the sections that have the same name or the same sources of
 * accounts.
 */
export function homeOf(jurisdiction: Jurisdiction): Home {
  const found = known.get(jurisdiction);
  if (found) return found;
  const members = new Set([jurisdiction]);
  for (const member of members) {
    for (const other of jurisdiction.everywhere) {
      if (other.fullName === member.fullName || sourcesOf(other).mark === sourcesOf(member).mark)
        members.add(other);
    }
  }
  const home = jurisdiction.everywhere.filter((each) => members.has(each));
  for (const member of home) known.set(member, home);
  return home;
}

/** For messages, such as `HQ+LAB`. */
export function describeHome(home: Home): string {
  return [...new Set(home.map(({ naming }) => naming.jurisdiction))].sort().join('+');
}
