import { resolve } from 'node:path';
import { openLog } from '../../config/logging.js';
import { port as portType } from '../../config/port.js';
import { parseValue } from '../../config/types.js';
import { federationKeys } from '../../credentials/keys.js';
import { Daemon, type Policy } from '../../modules/pam/daemon.js';
import { policyName, USUAL_POLICY } from '../../modules/pam/index.js';
import { loadLibrary } from '../../modules/plumbing/system.js';
import { command } from '../plumbing/command.js';
import { logChoicesOf } from '../plumbing/common-options.js';
import { withJurisdiction } from '../plumbing/configuration.js';
import { stopSignal } from '../plumbing/signals.js';
import { print } from '../plumbing/terminal.js';

export default command({
  usage: '[-h HOST] [-p PORT] [-policy NAME] [-confdir DIR]',
  description:
    "Runs PAM for the pam module, so that the server needs no privilege or can be elsewhere.\nIt answers only to callers that have the federation's keys.",
  flags: {
    '-h': { value: 'HOST', meaning: 'The address to listen on; else PAMD_HOST; else 127.0.0.1.' },
    '-p': { value: 'PORT', meaning: 'The port; else PAMD_PORT.' },
    '-policy': { value: 'NAME', meaning: `The PAM policy; ${USUAL_POLICY} by default.` },
    '-confdir': { value: 'DIR', meaning: 'The folder of policies, instead of /etc/pam.d.' },
  },
  examples: ['sudo pamd -c /etc/dacs/pamd.conf -policy login'],
  run: (line) =>
    withJurisdiction(line, async (jurisdiction) => {
      line.operands(0);
      const folder = line.get('-confdir');
      const policy = {
        service: parseValue(policyName, line.get('-policy') ?? USUAL_POLICY),
        confdir: folder && resolve(folder),
      };
      // A policy loads code, so a less privileged caller must not choose it.
      const choose = ({ service = policy.service }: Partial<Policy>): Policy => {
        if (service !== policy.service)
          throw new Error(`pamd serves the policy ${policy.service}, not ${service}`);
        return policy;
      };
      loadLibrary('libpam.so.0', 'libpam0g');
      await federationKeys(jurisdiction);
      const log = openLog(jurisdiction, logChoicesOf(line));
      const daemon = new Daemon(
        () => federationKeys(jurisdiction),
        choose,
        (message) => log.write('warn', message),
      );
      const host = line.get('-h') ?? jurisdiction.setting('PAMD_HOST') ?? '127.0.0.1';
      const stopped = stopSignal();
      const port = await daemon.listen(
        host,
        parseValue(portType, line.get('-p') ?? String(jurisdiction.setting('PAMD_PORT'))),
      );
      print(`Listening on ${host} port ${port}`);
      await stopped;
      daemon.close();
      return true;
    }),
});
