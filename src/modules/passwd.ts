import { Accounts } from '../accounts/passwords.js';
import { authModule, verdict } from './plumbing/module.js';

export const passwd = authModule({
  name: 'local_passwd_authenticate',
  shortName: 'passwd',
  summary: 'Accounts made with `dacspasswd`, in the item type `passwds`.',
  hasOwnAccounts: true,
  styles: ['password'],
  options: {},
  async authenticate({ jurisdiction, username: typed, password }) {
    const accounts = Accounts.of(jurisdiction);
    const username = await accounts.spelling(typed);
    return verdict(username, await accounts.reasonToRefuse(username, password));
  },
});
