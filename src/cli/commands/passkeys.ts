import { Account } from '../../accounts/account.js';
import { Passkeys } from '../../accounts/passkeys/passkeys.js';
import { UsageError } from '../../text/flags.js';
import { command } from '../plumbing/command.js';
import { remark, withJurisdiction } from '../plumbing/configuration.js';
import { print } from '../plumbing/terminal.js';

export default command({
  usage: '[-delete ID | -delete all] USER',
  description: "Lists a user's passkeys, or removes them and ends the user's credentials.",
  flags: { '-delete': { value: 'ID', meaning: 'Remove this passkey, or all.' } },
  examples: ['dacs passkeys ada', 'dacs passkeys -delete all ada'],
  run: (line) =>
    withJurisdiction(line, async (jurisdiction) => {
      const [[username], id] = [line.operands(1), line.get('-delete')];
      if (username === undefined) throw new UsageError('name the user');
      const passkeys = new Passkeys(jurisdiction);
      const account = await Account.of(jurisdiction, username);
      const holder = await passkeys.find(account);
      if (!holder) throw new Error(`${username} has no passkey`);
      if (id === undefined) {
        for (const each of holder.passkeys)
          print(`${each.id} ${new Date(each.created).toISOString()} ${each.rpId} ${each.name}`);
        return true;
      }
      await passkeys.remove(account, id === 'all' ? undefined : id);
      remark(line, `Removed; ${username} is signed out everywhere`);
      return true;
    }),
});
