import { liftBlocks, listBlocks } from '../../accounts/throttle/throttle.js';
import { asColumn } from '../../names/spelling.js';
import { UsageError } from '../../text/flags.js';
import { command } from '../plumbing/command.js';
import { formatOf } from '../plumbing/common-options.js';
import { checkedAddress } from '../plumbing/concise-identity.js';
import { remark, withJurisdiction } from '../plumbing/configuration.js';
import { print } from '../plumbing/terminal.js';

export default command({
  usage: '[-lift [-user NAME] [-ip ADDRESS] [-all]]',
  description: 'Lists who is blocked for guessing, or lifts blocks.',
  flags: {
    '-lift': { meaning: 'Lift the blocks that the other flags choose, and forget their failures.' },
    '-user': { value: 'NAME', meaning: 'Those of this user.' },
    '-ip': { value: 'ADDRESS', meaning: 'Those of this address.' },
    '-all': { meaning: 'All.' },
  },
  formats: ['json'],
  examples: ['dacs blocks', 'dacs blocks -lift -user ada'],
  run: (line) =>
    withJurisdiction(line, async (jurisdiction) => {
      line.operands(0);
      const [username, ip] = [line.get('-user'), line.get('-ip')];
      if (line.has('-lift') !== Boolean(username || ip || line.has('-all')))
        throw new UsageError('-lift goes with -user, -ip or -all');
      if (line.has('-lift'))
        remark(
          line,
          `Blocks lifted: ${await liftBlocks(jurisdiction, { username, address: ip && checkedAddress(ip.replace(/\/64$/, '')) })}`,
        );
      else {
        const blocks = await listBlocks(jurisdiction);
        print(
          formatOf(line) === 'json'
            ? JSON.stringify(blocks, undefined, 2)
            : blocks
                .map((block) =>
                  Object.values(block)
                    .map((value) => asColumn(value) || '-')
                    .join(' '),
                )
                .join('\n'),
        );
      }
      return true;
    }),
});
