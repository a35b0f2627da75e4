import { Accounts } from '../accounts/passwords.js';
import { authModule, rejected, verdict } from './plumbing/module.js';

export const simple = authModule({
  name: 'local_simple_authenticate',
  shortName: 'simple',
  summary:
    'Accounts without a password, made with `dacspasswd -simple`, in the item type `simple`. Whoever knows a name gets in.',
  hasOwnAccounts: true,
  styles: ['simple'],
  options: {},
  async authenticate({ jurisdiction, scope, log, username: typed, password }) {
    const accounts = Accounts.of(jurisdiction, 'simple');
    const username = await accounts.spelling(typed);
    const account = await accounts.find(username);
    if (!account) return rejected('unknown user');
    // The store may be shared with the passwd module.
    if (account.hash !== undefined) return rejected('the account needs a password');
    if (password !== '' && jurisdiction.setting('LOG_SENSITIVE', scope)) {
      log.write('notice', 'a password was given with the simple style', {
        sensitive: true,
        username,
        password,
      });
    }
    return verdict(username, account.enabled ? undefined : 'the account is disabled');
  },
});
