import { AccountError, checkNewPassword } from '../accounts/password-rules.js';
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
    const account = await accounts.open(username, password);
    if (typeof account === 'string') return verdict(username, account);
    return account.mustChange
      ? { kind: 'rejected', reason: 'the password must be changed', mustChange: { username } }
      : verdict(username, undefined);
  },
  async changePassword({ jurisdiction, scope, username: typed, password: old }, _, password) {
    const accounts = Accounts.of(jurisdiction);
    const username = await accounts.spelling(typed);
    const account = await accounts.open(username, old);
    if (typeof account === 'string') return { kind: 'rejected', reason: account };
    // Or else a stolen password could be replaced without the second factor.
    if (!account.mustChange) return { kind: 'rejected', reason: 'no new password is asked for' };
    if (password.normalize('NFKC') === old.normalize('NFKC'))
      return { kind: 'declined', reason: 'the new password must differ from the old one' };
    try {
      checkNewPassword(password, jurisdiction.setting('PASSWORD_CONSTRAINTS', scope));
      await accounts.setPassword(username, password, old);
      return { kind: 'changed', username };
    } catch (error) {
      if (!(error instanceof AccountError)) throw error;
      return { kind: error.kind === 'invalid' ? 'declined' : 'rejected', reason: error.message };
    }
  },
});
