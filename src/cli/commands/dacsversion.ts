import { versionFields, versionLine } from '../../config/version.js';
import { command } from '../plumbing/command.js';
import { formatOf } from '../plumbing/common-options.js';
import { print } from '../plumbing/terminal.js';

export default command({
  usage: '[-format json]',
  description: 'Prints the release and the protocol version. It needs no configuration.',
  flags: {},
  formats: ['json'],
  examples: ['dacsversion'],
  run(line) {
    line.operands(0);
    print(
      formatOf(line) === 'json' ? JSON.stringify(versionFields(), undefined, 2) : versionLine(),
    );
    return Promise.resolve(true);
  },
});
