import cluster from 'node:cluster';
import { existsSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { configurationPath } from '../../config/load.js';
import { noteOwnAddress } from '../../config/public-url.js';
import { isLoopback } from '../../names/address.js';
import { hasCode, messageOf } from '../../text/messages.js';
import { command } from '../plumbing/command.js';
import { stopSignal } from '../plumbing/signals.js';
import { print, tell } from '../plumbing/terminal.js';
import { CurrentSite } from '../serving/current-site.js';
import type { Running } from '../serving/worker.js';

function allowsPlainHttp({ lines, variables }: Jurisdiction): boolean {
  const [line] = lines.get('SECURE_MODE')?.flat() ?? [];
  return line?.varies === false && line.value(variables.scope()) === false;
}

function authority(host: string, port: number): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

async function start(
  current: CurrentSite,
  host: string,
  port: number,
  workers: number,
): Promise<Running> {
  if (cluster.isPrimary && workers > 1)
    return (await import('../serving/primary.js')).startWorkers(current, workers);
  return (await import('../serving/worker.js'))
    .startServer(current, host, port)
    .catch((error: unknown) => {
      throw hasCode(error, 'EADDRINUSE')
        ? new Error(`port ${port} is in use; choose another with --port`)
        : error;
    });
}

export default command({
  usage: '[-c FILE] [--host ADDR] [--port N] [--workers N]',
  description:
    'Runs the server for every jurisdiction of the configuration. SIGHUP reloads that, and SIGTERM\nor Ctrl-C stops once the requests under way are answered.',
  flags: {
    '--host': { value: 'ADDR', meaning: 'The address to listen on; 127.0.0.1 by default.' },
    '--port': { value: 'N', meaning: 'The port; 8080 by default. 0 takes any free one.' },
    '--workers': { value: 'N', meaning: 'How many processes serve; 1 by default.' },
    '--metrics-port': { value: 'N', meaning: 'Serve Prometheus metrics at /metrics on this port.' },
    '--metrics-host': { value: 'ADDR', meaning: 'The address for those; 127.0.0.1 by default.' },
    '--init': { meaning: 'Do what "dacs init" does first, if the configuration does not exist.' },
  },
  examples: ['dacs serve -c /etc/dacs/dacs.conf --host 0.0.0.0 --port 8443 --workers 4'],
  async run(line) {
    line.operands(0);
    const [host = '127.0.0.1', metricsHost = '127.0.0.1'] = [
      line.get('--host'),
      line.get('--metrics-host'),
    ];
    const [port = 8080, workers = 1, metricsPort] = [
      line.integer('--port', 0, 65535),
      line.integer('--workers', 1, 256),
      line.integer('--metrics-port', 0, 65535),
    ];
    const file = configurationPath({ file: line.get('-c'), env: process.env });
    if (cluster.isPrimary && line.has('--init') && !existsSync(file))
      await (await import('../first-run.js')).initialise(file);

    const sources = cluster.isWorker
      ? await (await import('../serving/primary.js')).sourcesInUse()
      : undefined;
    // The channel to the primary must not keep a worker alive that has failed or finished.
    process.channel?.unref();
    const current = new CurrentSite(line, sources);
    await current.prepare(cluster.isWorker);
    if (metricsPort !== undefined) {
      const { collectMetrics, serveMetrics } = await import('../serving/metrics.js');
      if (cluster.isWorker || workers === 1) collectMetrics();
      const server = cluster.isPrimary ? await serveMetrics(metricsHost, metricsPort) : undefined;
      if (server)
        print(
          `Metrics at http://${authority(metricsHost, (server.address() as AddressInfo).port)}/metrics`,
        );
    }
    const stopped = stopSignal();
    process.channel?.ref();
    const running = await start(current, host, port, workers).catch((error: unknown) => {
      process.channel?.unref();
      throw error;
    });
    if (cluster.isPrimary) {
      if (
        !current.tls &&
        !isLoopback(host) &&
        current.site.configuration.jurisdictions.some(allowsPlainHttp)
      ) {
        tell(
          'warning: SECURE_MODE is off, so passwords and cookies may cross the network unencrypted',
        );
      }
      const url = `${current.tls ? 'https' : 'http'}://${authority(host, running.port)}/`;
      for (const each of current.site.configuration.jurisdictions)
        await noteOwnAddress(each, url).catch((error: unknown) =>
          current.log('warn', `links cannot be made without PUBLIC_URL: ${messageOf(error)}`),
        );
      print(`Listening on ${url}`);
    }
    await stopped;
    await running.stop();
    process.channel?.unref();
    return true;
  },
});
