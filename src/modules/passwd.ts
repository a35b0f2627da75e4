import { Accounts } from '../accounts/passwords.js';
import { authModule, verdict } from './plumbing/module.js';

export const passwd = authModule({
  name: 'local_passwd_authenticate',
  shortName: 'passwd',
  summary: 'Accounts made with `dacspasswd`, in the item type `passwds`.',
  hasOwnAccounts: true,
  styles: ['password'],
  options: {},
  authenticate: async ({ jurisdiction, username, password }) =>
    verdict(username, await Accounts.of(jurisdiction).reasonToRefuse(username, password)),
});
