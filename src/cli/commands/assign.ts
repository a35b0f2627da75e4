import { assignFactors, describeUnassigned, unassignedFactors } from '../../accounts/assignment.js';
import { UsageError } from '../../text/flags.js';
import { command } from '../plumbing/command.js';
import {
  chosenSections,
  readConfiguration,
  remark,
  withJurisdiction,
} from '../plumbing/configuration.js';
import { print } from '../plumbing/terminal.js';

const KINDS = ['token', 'grid', 'passkey', 'validator', 'card'];

export default command({
  usage: '[-uj NAME [-kind KIND] [-from JUR] (USER | -all)]',
  description:
    "Gives factors that have no home to the chosen jurisdiction's accounts, and ends those accounts'\nsessions. With no USER and no -all, it lists the factors that nobody can use.",
  flags: {
    '-all': { meaning: 'Those of every user whom the jurisdiction may have.' },
    '-kind': { value: 'KIND', meaning: `Only one of: ${KINDS.join(', ')}.` },
    '-from': { value: 'JUR', meaning: 'Take those of this jurisdiction, or former one, instead.' },
  },
  examples: ['dacs assign', 'dacs assign -uj HQ ada', 'dacs assign -uj HQ -from MAIN -all'],
  async run(line) {
    const [username] = line.operands(line.has('-all') ? 0 : 1);
    const [kind, from] = [line.get('-kind'), line.get('-from')];
    if (kind !== undefined && !KINDS.includes(kind))
      throw new UsageError(`-kind must be one of ${KINDS.join(', ')}`);
    if (username === undefined && !line.has('-all')) {
      if (kind ?? from) throw new UsageError('name the user, or give -all');
      const configuration = readConfiguration(line);
      configuration.problems.throwIfAny();
      const found = await unassignedFactors(chosenSections(configuration, line)).finally(() =>
        configuration.stores.close(),
      );
      print(found.map(describeUnassigned).join('\n'));
      return true;
    }
    return withJurisdiction(line, async (jurisdiction) => {
      const count = await assignFactors(jurisdiction, { username, kind, from }, (noun, name) =>
        remark(line, `The ${noun} of ${name} now belongs to ${jurisdiction.fullName}`),
      );
      if (count === 0 && username !== undefined)
        throw new Error(
          `${username} has no factor ${from ? `in ${from}` : 'without a home'} that an account of ${jurisdiction.fullName} may own`,
        );
      return true;
    });
  },
});
