import { endSessionsOf } from '../../accounts/end-sessions.js';
import { formatIdentity } from '../../names/identity.js';
import { namedUser } from '../../sessions/sign-outs.js';
import { UsageError } from '../../text/flags.js';
import { command } from '../plumbing/command.js';
import { remark, withJurisdiction } from '../plumbing/configuration.js';

export default command({
  usage: 'USER',
  description:
    'Ends all credentials that the user has now, however they signed in. They can sign in again.',
  flags: {},
  examples: ['dacs signout ada', 'dacs signout LAB:ada'],
  run: (line) =>
    withJurisdiction(line, async (jurisdiction) => {
      const [name] = line.operands(1);
      if (name === undefined) throw new UsageError('name the user');
      const user = namedUser(jurisdiction, name);
      await endSessionsOf(jurisdiction, user);
      remark(line, `All credentials of ${formatIdentity(user)} are ended`);
      return true;
    }),
});
