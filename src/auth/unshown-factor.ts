import { recentRules } from '../access/rule-set.js';
import type { Account } from '../accounts/account.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { hasFactor } from './factor-choice.js';
import { hasFlag } from './second-factor.js';
import { stacksOf } from './stacks.js';

/** Whether a session with a second factor can do more here than one without. */
async function valuesSecondFactor(jurisdiction: Jurisdiction): Promise<boolean> {
  return (
    stacksOf(jurisdiction).auth.some((clause) => hasFlag(clause, 'on_demand')) ||
    (await recentRules(jurisdiction)).files.some(({ assurance }) => assurance?.secondFactor)
  );
}

/**
 * Whether the account's session has been let in without a factor that the account has. Were it to
 * change the factors, a password would be enough to pass any demand for one.
 */
export async function hasUnshownFactor(account: Account): Promise<boolean> {
  const { session, jurisdiction, jurisdictions, username } = account;
  if (!session || session.secondFactorAt !== undefined) return false;
  for (const each of new Set([...jurisdictions, ...jurisdiction.federation]))
    if (await valuesSecondFactor(each)) return hasFactor(jurisdiction, username);
  return false;
}
