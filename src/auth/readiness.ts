import { checkRulesToServe } from '../access/rule-checks.js';
import { checkCases } from '../accounts/case-checks.js';
import { homeOf } from '../accounts/home.js';
import { checkFactors, checkHomes } from '../accounts/home-checks.js';
import { placeOf } from '../config/checks.js';
import type { Configuration } from '../config/load.js';
import { checkStorePaths, remoteStores } from '../config/store-paths.js';
import { legacyAuthorities, trustedContext } from '../config/trust.js';
import { federationKeys } from '../credentials/keys.js';
import { revocationsOf } from '../credentials/revocations.js';
import { rolesFaults } from '../modules/local-roles.js';
import { OutageError } from '../store/store.js';
import { messageOf } from '../text/messages.js';
import { stacksOf } from './stacks.js';
import { checkWayIn } from './way-in.js';

/** Throws with every error in the files, clauses included. */
export function checkClauses({ jurisdictions, problems }: Configuration): void {
  for (const jurisdiction of jurisdictions) {
    stacksOf(jurisdiction);
    problems.attempt(placeOf(jurisdiction, 'TRUSTED_CA_FILE'), 'TRUSTED_CA_FILE', () =>
      trustedContext(jurisdiction),
    );
    legacyAuthorities(jurisdiction, (message) =>
      problems.warn(placeOf(jurisdiction, 'TRUSTED_CA_FILE'), message),
    );
  }
  problems.throwIfAny();
}

async function errorsOf(reads: readonly Promise<unknown>[]): Promise<unknown[]> {
  const results = await Promise.allSettled(reads);
  return results.flatMap((result) =>
    result.status === 'rejected' ? [result.reason as unknown] : [],
  );
}

/** Why some store on another server cannot be reached, if that is so. */
export async function outageOf({ jurisdictions }: Configuration): Promise<OutageError | undefined> {
  const errors = await errorsOf(
    jurisdictions.flatMap(remoteStores).map((store) => store.get('ready')),
  );
  return errors.find((error) => error instanceof OutageError);
}

/**
 * What is wrong with the keys, which may be made later, and with the files that people write.
 * With `onOutage`, a store that cannot be reached is told to that and is no fault.
 */
export async function storedFaults(
  { jurisdictions, problems }: Configuration,
  isThorough = false,
  onOutage?: (outage: OutageError) => void,
): Promise<{ keys: string[]; files: string[] }> {
  const faultsOf = async (reads: readonly Promise<unknown>[]): Promise<string[]> => {
    const faults = new Set<string>();
    for (const error of await errorsOf(reads)) {
      if (onOutage && error instanceof OutageError) onOutage(error);
      else faults.add(messageOf(error));
    }
    return [...faults];
  };
  checkHomes(jurisdictions, problems);
  for (const each of jurisdictions) checkWayIn(each, problems);
  // With one home no factor can be contested, so a start need not read them all.
  if (isThorough || new Set(jurisdictions.map(homeOf)).size > 1)
    await checkFactors(jurisdictions, problems);
  for (const each of jurisdictions) await checkStorePaths(each, problems);
  for (const each of isThorough ? jurisdictions : []) await checkCases(each, problems);
  for (const each of jurisdictions) {
    for (const fault of await rolesFaults(each).catch((error: unknown) => [messageOf(error)]))
      problems.warn(placeOf(each, 'VFS'), fault);
  }
  return {
    keys: await faultsOf(jurisdictions.map(federationKeys)),
    files: await faultsOf(
      jurisdictions.flatMap((each) => [revocationsOf(each), checkRulesToServe(each, problems)]),
    ),
  };
}
