import type { Jurisdiction } from '../config/jurisdiction.js';
import { isRoleDescriptor, joinRoles } from '../names/roles.js';
import { entriesOf } from '../store/entries.js';
import { rolesModule } from './plumbing/module.js';

export const localRoles = rolesModule({
  name: 'local_roles',
  shortName: 'roles',
  summary: 'Roles from the item type `roles`, usually a file of `user:role,role` lines.',
  options: {},
  isLive: true,
  roles: async ({ jurisdiction, username }) =>
    tidyRoles((await jurisdiction.store('roles').get(username)) ?? ''),
});

/** Without blanks, empty places and a final comment. */
function tidyRoles(written: string): string {
  return joinRoles(
    ...written
      .replace(/#.*/s, '')
      .split(',')
      .map((role) => role.trim()),
  );
}

/** What is wrong in a roles file. */
export async function rolesFaults(jurisdiction: Jurisdiction): Promise<string[]> {
  const store = jurisdiction.store('roles');
  const faults: string[] = [];
  if (jurisdiction.configuredStore('roles')?.scheme !== 'dacs-kwv-fs') return faults;
  for await (const page of entriesOf(store)) {
    for (const [user, roles] of page)
      if (!isRoleDescriptor(tidyRoles(roles)))
        faults.push(
          `the roles of ${user} are not valid; a role has only A-Z, a-z, digits, "-", "_" and "/"`,
        );
  }
  return faults;
}
