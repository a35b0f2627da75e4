import cluster, { type Worker } from 'node:cluster';
import { once } from 'node:events';
import type { Sources } from '../../config/load.js';
import type { CurrentSite } from './current-site.js';
import type { Running } from './worker.js';

const RESPAWN_MS = 500;
const ASK = 'sources';

/** For a new worker: the configuration that the others run, whatever has become of its files. */
export function sourcesInUse(): Promise<Sources> {
  return new Promise((resolve) => {
    const take = ({ sources }: { sources?: Sources }): void => {
      if (!sources) return;
      process.off('message', take);
      resolve(sources);
    };
    process.on('message', take).send?.(ASK);
  });
}

/** Runs the same command line in several workers, and replaces any that dies. */
export async function startWorkers(current: CurrentSite, count: number): Promise<Running> {
  const workers = new Set<Worker>();
  // A signal would kill a worker that has not set its handlers yet.
  const listening = new WeakSet<Worker>();
  let state: 'starting' | 'running' | 'stopping' = 'starting';
  let reloads = 0;

  const fork = (): Promise<number> =>
    new Promise((resolve, reject) => {
      const [worker, reloadsBefore] = [cluster.fork(), reloads];
      workers.add(worker.on('error', () => undefined));
      worker.on(
        'message',
        (message) => message === ASK && worker.send({ sources: current.sources }),
      );
      worker.once('listening', ({ port }: { port: number }) => {
        listening.add(worker);
        if (reloads !== reloadsBefore) worker.process.kill('SIGHUP');
        resolve(port);
      });
      worker.once('exit', (status: number | null, signal: string | null) => {
        workers.delete(worker);
        reject(new Error('a worker has ended before it could listen'));
        if (state !== 'running') return;
        current.log(
          'error',
          `worker ${worker.process.pid} has ended (${signal ?? status}), and is replaced`,
        );
        setTimeout(() => state === 'running' && void fork().catch(() => undefined), RESPAWN_MS);
      });
    });

  const stop = async (): Promise<void> => {
    state = 'stopping';
    const exits = [...workers].map((worker) => once(worker, 'exit').catch(() => undefined));
    for (const worker of workers) worker.process.kill('SIGTERM');
    await Promise.all(exits);
    await current.site.configuration.stores.close();
  };

  current.reloadOnHangUp(() => {
    reloads++;
    for (const worker of workers) if (listening.has(worker)) worker.process.kill('SIGHUP');
  });
  try {
    // One worker starts first, so that a port in use is reported once.
    const port = await fork();
    await Promise.all(Array.from({ length: count - 1 }, fork));
    state = 'running';
    return { port, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
