import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Problems } from '../config/problems.js';
import { bySpelling } from '../names/spelling.js';
import { sourcesOf } from './sources.js';

const MAX_NAMED = 20;

/** Warns of accounts that differ only in case, where case is ignored. It reads every name. */
export async function checkCases(jurisdiction: Jurisdiction, problems: Problems): Promise<void> {
  if (!jurisdiction.naming.ignoreCase) return;
  for (const store of sourcesOf(jurisdiction).stores) {
    // A store that cannot be read is reported by the checks of stores.
    const keys = store.exists?.() === false ? [] : await store.keys().catch(() => []);
    const twins = [...bySpelling(keys).values()].filter((names) => names.length > 1);
    for (const names of twins.slice(0, MAX_NAMED))
      problems.warn(
        jurisdiction.section,
        `the accounts ${names.join(' and ')} differ only in case; each signs in under its exact name, but with NAME_COMPARE nocase the rules take them for one user`,
      );
  }
}
