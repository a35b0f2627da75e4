import type { Account } from '../accounts/account.js';
import { notify } from '../accounts/notices.js';
import { hasPassword, NO_PASSWORD, type PasswordRecord } from '../accounts/password-records.js';
import { AccountError, checkNewPassword, checkUsername } from '../accounts/password-rules.js';
import { Accounts, withProfile } from '../accounts/passwords.js';
import { checkProfile } from '../accounts/profiles.js';
import { liveSessions } from '../accounts/sessions.js';
import type { Profile } from '../names/profile.js';
import { keepingAnAdministrator } from './last-administrator.js';
import {
  accountToChange,
  accountToRead,
  directoryProfile,
  hasOwnPasswords,
  localRecord,
} from './lookup.js';
import { audit, refuseOwnKey, type Operator } from './operator.js';
import { localRolesOf, writeRoles } from './role-store.js';
import { applyRoles, roleChanges } from './roles.js';
import { usersFrom, type User } from './user.js';

export { deleteUser } from './deletion.js';
export type { User } from './user.js';

/** What is absent stays as it is. An empty name or address is removed. */
export interface UserChange extends Profile {
  readonly roles?: readonly string[];
  readonly enabled?: boolean;
  readonly password?: string;
  /** A new password clears the mark, unless this is true. */
  readonly mustChangePassword?: boolean;
}

async function outsideProfile(operator: Operator, account: Account): Promise<Profile> {
  const { name, email } =
    (await directoryProfile(operator, account)) ??
    (await liveSessions(account))[0]?.[1].record ??
    {};
  return { name, email };
}

async function describe(operator: Operator, account: Account): Promise<User> {
  const { jurisdiction, username: key } = account;
  const record = await localRecord(jurisdiction, key);
  const [user] = (await usersFrom(jurisdiction, [{ key, record }])) as [User];
  return record ? user : { ...user, ...(await outsideProfile(operator, account)) };
}

export async function getUser(operator: Operator, username: string): Promise<User> {
  return describe(operator, await accountToRead(operator, username));
}

function checkMark(username: string, change: UserChange, record?: PasswordRecord): void {
  if (change.mustChangePassword && !change.password && !(record && hasPassword(record)))
    throw new AccountError('invalid', `${username} has no password to change`);
}

/** With no password, nobody can sign in until one is set. */
export async function addUser(
  operator: Operator,
  typed: string,
  change: UserChange = {},
): Promise<User> {
  const { jurisdiction } = operator;
  const { name, email, password, enabled = true, roles = [] } = change;
  const username = checkUsername(typed);
  checkProfile(change);
  if (password) checkNewPassword(password);
  checkMark(username, change);
  if (!hasOwnPasswords(jurisdiction))
    throw new AccountError('conflict', 'this jurisdiction has no password accounts of its own');
  const accounts = Accounts.of(jurisdiction);
  const refuseIfTaken = async (): Promise<void> => {
    if (await accounts.isTaken(username))
      throw new AccountError(
        'conflict',
        `the user ${await accounts.spelling(username)} exists already`,
      );
  };
  await refuseIfTaken();
  const wanted = await roleChanges(operator, new Map([[username, roles]]));
  const leftOver = wanted.size > 0 ? await localRolesOf(jurisdiction, username) : [];
  // Before the account exists, so that it has them at no moment.
  if (leftOver.length > 0) {
    await writeRoles(jurisdiction, new Map([[username, []]]));
    audit(
      operator,
      'account',
      `roles left under the name are removed: ${leftOver.join(',')}`,
      username,
    );
  }
  const mustChange = change.mustChangePassword || undefined;
  await accounts
    .add(username, password || undefined, { name, email, enabled, mustChange, hash: NO_PASSWORD })
    .catch(async (error: unknown) => {
      await refuseIfTaken();
      throw error;
    });
  audit(operator, 'account', 'the account is added', username);
  if (roles.length > 0) await applyRoles(operator, wanted);
  return getUser(operator, username);
}

async function changeRecord(
  operator: Operator,
  account: Account,
  record: PasswordRecord,
  change: UserChange,
): Promise<void> {
  const { username } = account;
  const accounts = Accounts.of(operator.jurisdiction);
  const { password, mustChangePassword: mustChange } = change;
  const note = (what: string): void => audit(operator, 'account', `the account ${what}`, username);
  const { name, email } = withProfile(record, change);
  if (name !== record.name || email !== record.email) {
    await accounts.setProfile(username, { name: change.name, email: change.email });
    note(
      email === record.email
        ? 'has a new name'
        : `has ${email ? `the address ${email}` : 'no address'}`,
    );
    if (record.email && email !== record.email)
      await notify(account, ['Your e-mail address was changed by an administrator'], record);
  }
  if (password !== undefined) {
    await accounts.setPassword(username, password, undefined, { mustChange });
    note(`has a new password${mustChange ? ', which must be changed' : ''}`);
  } else if (mustChange !== undefined && mustChange !== (record.mustChange ?? false)) {
    await accounts.setMustChange(username, mustChange);
    note(mustChange ? 'must change its password' : 'need not change its password');
  }
}

/** A client may send back the fields that it has read. */
async function refuseOutsideChange(
  operator: Operator,
  account: Account,
  change: UserChange,
): Promise<void> {
  const { name = '', email = '' } = await outsideProfile(operator, account);
  const isSame = (change.name ?? name) === name && (change.email ?? email) === email;
  if (
    !isSame ||
    change.enabled === false ||
    change.password !== undefined ||
    change.mustChangePassword
  )
    throw new AccountError(
      'invalid',
      `${account.username} has no password account here, so only the roles can be changed`,
    );
}

/** Nothing changes unless every field is acceptable. */
export async function changeUser(
  operator: Operator,
  typed: string,
  change: UserChange,
): Promise<User> {
  const { jurisdiction } = operator;
  const account = await accountToChange(operator, typed);
  const { username } = account;
  const record = await localRecord(jurisdiction, username);
  if (!record) await refuseOutsideChange(operator, account, change);
  if (
    change.password !== undefined ||
    (record && withProfile(record, change).email !== record.email)
  )
    refuseOwnKey(operator, account);
  checkProfile(change);
  if (change.password !== undefined) checkNewPassword(change.password);
  checkMark(username, change, record);
  const roles = await roleChanges(operator, new Map(change.roles && [[username, change.roles]]));
  const setEnabled = async (enabled: boolean): Promise<void> => {
    if (!record || change.enabled !== enabled) return;
    // Even if it is so already, since an earlier try may have failed before it ended the sessions.
    await Accounts.of(jurisdiction).setEnabled(username, enabled);
    if (record.enabled !== enabled)
      audit(operator, 'account', `the account is ${enabled ? 'enabled' : 'disabled'}`, username);
  };
  const planned = new Map([[username, { roles: roles.get(username), enabled: change.enabled }]]);
  // In this order, a failure half-way lets in nobody who was not meant.
  await keepingAnAdministrator(operator, planned, async () => {
    await setEnabled(false);
    await applyRoles(operator, roles);
  });
  if (record) await changeRecord(operator, account, record, change);
  await setEnabled(true);
  return describe(operator, account);
}
