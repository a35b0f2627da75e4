import { existsSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { configurationPath } from '../../config/load.js';
import { openLog } from '../../config/logging.js';
import { closeLogFiles } from '../../log/log.js';
import { isLoopback } from '../../names/address.js';
import { hasCode } from '../../text/messages.js';
import { keepHouse } from '../../web/housekeeping.js';
import { prepareToServe } from '../../web/readiness.js';
import { createServer } from '../../web/server.js';
import { command } from '../command.js';
import { logChoicesOf } from '../common-options.js';
import { readConfiguration } from '../configuration.js';
import { initialise } from '../first-run.js';
import { stopSignal } from '../signals.js';
import { print, tell } from '../terminal.js';

export default command({
  usage: '[-c FILE] [--host ADDR] [--port N]',
  description:
    'Runs the server for every jurisdiction of the configuration, until SIGTERM or Ctrl-C.',
  flags: {
    '--host': { value: 'ADDR', meaning: 'The address to listen on; 127.0.0.1 by default.' },
    '--port': { value: 'N', meaning: 'The port; 8080 by default. 0 takes any free one.' },
    '--init': { meaning: 'Do what "dacs init" does first, if the configuration does not exist.' },
  },
  examples: ['dacs serve -c /etc/dacs/dacs.conf --host 0.0.0.0 --port 8443'],
  async run(line) {
    line.operands(0);
    const host = line.get('--host') ?? '127.0.0.1';
    const port = line.integer('--port', 0, 65535) ?? 8080;
    const file = configurationPath({ file: line.get('-c'), env: process.env });
    if (line.has('--init') && !existsSync(file)) await initialise(file);

    const logging = logChoicesOf(line);
    const configuration = readConfiguration(line, (message) => {
      for (const first of configuration.jurisdictions.slice(0, 1))
        openLog(first, logging).write('warn', message);
    });
    const tls = await prepareToServe(configuration).finally(() => {
      for (const warning of configuration.problems.warnings) tell(`warning: ${warning}`);
    });
    const site = { configuration, logging };
    const app = createServer(() => site, tls);
    await app.listen({ host, port }).catch((error: unknown) => {
      throw hasCode(error, 'EADDRINUSE')
        ? new Error(`port ${port} is in use; choose another with --port`)
        : error;
    });
    const stopHousekeeping = keepHouse(() => site);
    const stopped = stopSignal();
    if (
      !tls &&
      !isLoopback(host) &&
      configuration.jurisdictions.some((each) =>
        each.lines
          .get('SECURE_MODE')
          ?.flat()
          .some(({ varies, value }) => !varies && !value(each.variables.scope())),
      )
    ) {
      tell(
        'warning: SECURE_MODE is off, so passwords and cookies may cross the network unencrypted',
      );
    }
    const bound = (app.server.address() as AddressInfo).port;
    print(
      `Listening on ${tls ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${bound}/`,
    );

    await stopped;
    stopHousekeeping();
    await app.close();
    await configuration.stores.close();
    closeLogFiles();
    return true;
  },
});
