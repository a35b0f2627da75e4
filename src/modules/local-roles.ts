import { rolesModule } from './module.js';

export const localRoles = rolesModule({
  name: 'local_roles',
  shortName: 'roles',
  summary: 'Roles from the item type `roles`, usually a file of `user:role,role` lines.',
  options: {},
  async roles({ jurisdiction, username }) {
    const written = (await jurisdiction.store('roles').get(username)) ?? '';
    return written
      .split(',')
      .map((role) => role.trim())
      .filter((role) => role !== '')
      .join(',');
  },
});
