import { Account } from '../accounts/account.js';
import { forgetApiKeys } from '../accounts/api-keys/api-keys.js';
import { mayBeOutside } from '../accounts/claimants.js';
import { endSessions } from '../accounts/end-sessions.js';
import { forgetHistory } from '../accounts/history.js';
import { inventoryOf } from '../accounts/inventory.js';
import { Accounts } from '../accounts/passwords.js';
import { forgetSessions } from '../accounts/sessions.js';
import { liftBlocksAfterReset } from '../accounts/throttle/throttle.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { asColumn } from '../names/spelling.js';
import { forgetSubjects } from '../provider/subjects.js';
import { DamagedRecordError } from '../store/records.js';
import { discard } from './factors.js';
import { keepingAnAdministrator } from './last-administrator.js';
import { accountToChange, localRecord } from './lookup.js';
import { mentionsOf } from './mentions.js';
import { audit, type Operator } from './operator.js';
import { isAnotherHomesUser, localRolesOf, writeRoles } from './role-store.js';

/** Each store that has a password account or a simple one for the user. */
async function storesOf({ jurisdiction, username, entries }: Account): Promise<Accounts[]> {
  const stores = entries.map(({ store }) => store);
  if (await localRecord(jurisdiction, username)) stores.push(jurisdiction.store('passwds'));
  const byLocation = new Map(stores.map((store) => [store.location, store]));
  return [...byLocation.values()].map((store) => new Accounts(store, jurisdiction));
}

async function removeRoles({ jurisdictions, username }: Account): Promise<string[]> {
  const left: string[] = [];
  for (const at of new Map(jurisdictions.map((each) => [each.store('roles'), each])).values()) {
    if (!(await isAnotherHomesUser(at, username)))
      await writeRoles(at, new Map([[username, []]]), 'forgotten');
    else if ((await localRolesOf(at, username)).length > 0)
      left.push(
        `the roles of ${username} stay, since another jurisdiction's user of that name has them too`,
      );
  }
  return left;
}

/** The account is disabled first and removed last, so that a failure leaves it shut and findable. */
async function remove(account: Account): Promise<string[]> {
  const { username } = account;
  const stores = await storesOf(account);
  for (const accounts of stores) await accounts.setEnabled(username, false);
  await endSessions(account, 'all');
  await forgetApiKeys(account);
  const left = [
    ...(await removeRoles(account)),
    ...(await discard(account, await inventoryOf(account))),
  ];
  await forgetSessions(account);
  await forgetSubjects(account);
  await forgetHistory(account).catch((error: unknown) => {
    if (!(error instanceof DamagedRecordError)) throw error;
    left.push(error.message);
  });
  await liftBlocksAfterReset(account);
  for (const accounts of stores) await accounts.delete(username);
  // A directory's user may have signed in meanwhile, with the roles that are now gone.
  if (stores.length === 0) await endSessions(account, 'all');
  return left;
}

/**
 * Deletes a user with all that hangs on the account, or for a directory's user only the latter.
 * Returns what is left for the administrator to see to, each as a sentence.
 */
export async function deleteUser(operator: Operator, typed: string): Promise<string[]> {
  const { jurisdiction, username } = await accountToChange(operator, typed);
  // Without the operator's session, which would be spared as the owner's.
  const account = await Account.of(jurisdiction, username);
  const planned = new Map([[username, { enabled: false }]]);
  const left = await keepingAnAdministrator(operator, planned, () => remove(account));
  audit(operator, 'account', 'the account is deleted, with all that hangs on it', username);
  if (mayBeOutside(account))
    left.push(
      `if a directory or provider has a user named ${username}, that user can still sign in`,
    );
  return [...left, ...(await mentionsOf(account))];
}

/** What is left under a name whose password account alone has been deleted, each as a sentence. */
export async function leftBehind(jurisdiction: Jurisdiction, username: string): Promise<string[]> {
  const account = await Account.of(jurisdiction, username);
  if (account.entries.length > 0) return [];
  const roles = await localRolesOf(jurisdiction, username);
  const kinds = new Set((await inventoryOf(account)).map(({ kind }) => kind));
  const left = [
    ...(roles.length > 0 ? [`roles (${roles.join(', ')})`] : []),
    ...(kinds.size > 0 ? [`factors (${[...kinds].join(', ')})`] : []),
  ].join(' and ');
  const advice = `the ${left} of ${username} are left behind; to remove them, run: dacs users -delete ${asColumn(username)}`;
  return [...(left ? [advice] : []), ...(await mentionsOf(account))];
}
