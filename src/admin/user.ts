import { factorNamesOf } from '../accounts/inventory.js';
import { hasPassword, type PasswordRecord } from '../accounts/password-records.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Listed } from '../store/records.js';
import { localRolesOf } from './role-store.js';

/** A user, as an administrator sees them. */
export interface User {
  readonly username: string;
  readonly name?: string;
  readonly email?: string;
  /** The local ones. A directory may give more. */
  readonly roles: string[];
  readonly enabled: boolean;
  /** Of token, grid, passkey, tgma and card. */
  readonly factors: string[];
  readonly hasPassword: boolean;
  readonly mustChangePassword: boolean;
  /** False for a directory's or provider's user, of whom only the roles can be changed here. */
  readonly isLocal: boolean;
  /** The record cannot be read, and nobody can sign in with it. */
  readonly isDamaged?: true;
}

/** Adds their roles and factors to records of `passwds`. One with no record or damage is not local. */
export async function usersFrom(
  jurisdiction: Jurisdiction,
  listed: readonly Listed<PasswordRecord>[],
  rolesOf = (username: string) => localRolesOf(jurisdiction, username),
): Promise<User[]> {
  const usernames = listed.map(({ key }) => key);
  const factorsOf = await factorNamesOf(jurisdiction, usernames);
  return Promise.all(
    listed.map(async ({ key: username, record, damage }) => ({
      username,
      name: record?.name,
      email: record?.email,
      roles: await rolesOf(username),
      enabled: record?.enabled ?? damage === undefined,
      factors: factorsOf(username),
      hasPassword: record !== undefined && hasPassword(record),
      mustChangePassword: record?.mustChange ?? false,
      isLocal: (record ?? damage) !== undefined,
      ...(damage !== undefined && { isDamaged: true as const }),
    })),
  );
}
