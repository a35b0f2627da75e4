import { recentRules } from '../access/rule-set.js';
import type { Account } from '../accounts/account.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Credentials } from '../credentials/credentials.js';
import { sameName } from '../names/identity.js';
import { isFresh, RECENT_SECS } from './demands.js';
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

/** The account's own session, or else its sessions from other jurisdictions and its API keys. */
function ownersAmong(people: readonly Credentials[], account: Account): readonly Credentials[] {
  const isNamed = (name: string): boolean =>
    sameName(name, account.username, account.jurisdiction.naming);
  if (account.session) return [account.session];
  return people.filter(
    ({ federation, jurisdiction, username, accounts }) =>
      account.isAt(`${federation}::${jurisdiction}`) && [username, ...accounts].some(isNamed),
  );
}

/**
 * Whether the account's owner is asking without having just given a factor that the account has.
 * Were they to change the factors, a password would be enough to pass any demand for one.
 */
export async function hasUnshownFactor(
  account: Account,
  people: readonly Credentials[],
): Promise<boolean> {
  const { jurisdiction, jurisdictions, username } = account;
  const hasShown = ({ secondFactorAt }: Credentials): boolean =>
    isFresh(jurisdiction, secondFactorAt, { secondFactor: true, maxAge: RECENT_SECS });
  if (ownersAmong(people, account).every(hasShown)) return false;
  for (const each of new Set([...jurisdictions, ...jurisdiction.federation]))
    if (await valuesSecondFactor(each)) return hasFactor(jurisdiction, username);
  return false;
}
