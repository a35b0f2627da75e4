import { NO_PASSWORD, type PasswordRecord } from '../../accounts/password-records.js';
import { AccountError } from '../../accounts/password-rules.js';
import { Accounts, withProfile } from '../../accounts/passwords.js';
import { inBatches, writeBatches } from '../../store/batches.js';
import { keepingAnAdministrator } from '../last-administrator.js';
import { accountFor, audit, type Operator } from '../operator.js';
import { applyRoles } from '../roles.js';
import { firstRoles, plannedRoles, type Change, type Plan, type Progress } from './plan.js';
import { ownRecords } from './records.js';

async function changeProfiles(
  operator: Operator,
  changes: readonly Change[],
  progress?: Progress,
): Promise<void> {
  const records = ownRecords(operator.jurisdiction);
  const byName = new Map<string, Change>();
  for await (const batch of inBatches(changes))
    for (const change of batch) byName.set(change.username, change);
  let done = 0;
  for await (const usernames of writeBatches(records.store, [...byName.keys()])) {
    await records.update(
      usernames,
      (record, key) => record && withProfile(record, byName.get(key) ?? {}),
    );
    for (const username of usernames) {
      const email = byName.get(username)?.email;
      const address = email ? `the address ${email}` : 'no address';
      const what = email === undefined ? 'a new name' : address;
      audit(operator, 'account', `the account has ${what}`, username);
    }
    progress?.('Changing users', (done += usernames.length), changes.length);
  }
}

/** Returns the names that somebody else has taken since the plan was made. */
async function addAccounts(
  operator: Operator,
  changes: readonly Change[],
  progress?: Progress,
): Promise<Set<string>> {
  const wanted = new Map<string, PasswordRecord>();
  for await (const batch of inBatches(changes))
    for (const change of batch)
      wanted.set(
        change.username,
        withProfile<PasswordRecord>({ enabled: true, hash: NO_PASSWORD }, change),
      );
  let done = 0;
  const taken = await Accounts.of(operator.jurisdiction).addAll(wanted, (added) => {
    for (const username of added) audit(operator, 'account', 'the account is added', username);
    progress?.('Adding users', (done += added.length), changes.length);
  });
  return new Set(taken);
}

/** Carries out a plan, in batches. If it is cut short, importing the sheet again does the rest. */
export async function applyImport(
  operator: Operator,
  { changes, faults, added, changed }: Plan,
  progress?: Progress,
): Promise<void> {
  if (faults.length > 0) throw new AccountError('invalid', 'the sheet has bad rows');
  for (const { username } of operator.people)
    if (changes.some((each) => each.username === username)) await accountFor(operator, username);
  const first = firstRoles(changes);
  if (first.size > 0) {
    progress?.('Changing roles', 0, first.size);
    await keepingAnAdministrator(operator, plannedRoles(first), () => applyRoles(operator, first));
  }
  const hasProfile = ({ isNew, name, email }: Change): boolean =>
    !isNew && (name ?? email) !== undefined;
  await changeProfiles(operator, changes.filter(hasProfile), progress);
  const fresh = changes.filter(({ isNew }) => isNew);
  const taken = await addAccounts(operator, fresh, progress);
  const roles = new Map<string, readonly string[]>();
  for await (const batch of inBatches(fresh))
    for (const each of batch)
      if (each.roles?.length && !taken.has(each.username)) roles.set(each.username, each.roles);
  if (roles.size > 0) progress?.('Giving roles', 0, roles.size);
  await applyRoles(operator, roles);
  audit(operator, 'import', `a sheet is imported: ${added - taken.size} added, ${changed} changed`);
  if (taken.size > 0)
    throw new AccountError(
      'conflict',
      `somebody else added ${[...taken].slice(0, 10).join(', ')} meanwhile; the other rows are imported, so import the sheet again`,
    );
}
