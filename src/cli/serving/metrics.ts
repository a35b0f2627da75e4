import cluster from 'node:cluster';
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import {
  AggregatorRegistry,
  collectDefaultMetrics,
  Counter,
  Histogram,
  register,
} from 'prom-client';
import { metrics } from '../../log/metrics.js';

const BUCKETS = [0.0001, 0.001, 0.005, 0.025, 0.1, 0.5, 2, 10];
// Making one is also what lets a worker answer the primary.
const aggregator = new AggregatorRegistry();

export function collectMetrics(): void {
  const timed = (name: string, help: string, ...labelNames: string[]): Histogram =>
    new Histogram({ name: `dacs_${name}_seconds`, help, labelNames, buckets: BUCKETS });
  const counted = (name: string, help: string): Counter =>
    new Counter({ name: `dacs_${name}_total`, help, labelNames: ['kind'] });
  const times = {
    module: timed('module', 'Calls to authentication modules.', 'module', 'result'),
    'sign-in': timed('sign_in', 'Sign-ins, by outcome or error code.', 'result'),
    access: timed('access', 'Access decisions, by grant or denial code.', 'result'),
  };
  const counts = {
    block: counted('blocks', 'Blocks that have begun.'),
    throttled: counted('throttled', 'Tries that a block has refused.'),
  };
  collectDefaultMetrics();
  metrics.record = (measurement) => {
    if ('kind' in measurement) counts[measurement.name].inc({ kind: measurement.kind });
    else {
      const { name, seconds, ...labels } = measurement;
      times[name].observe(labels, seconds);
    }
  };
}

/** Serves the metrics on a port of their own, so that no proxy makes them public by accident. */
export async function serveMetrics(host: string, port: number): Promise<Server> {
  const server = createServer((request, response) => {
    if (request.url !== '/metrics') response.writeHead(404).end();
    else {
      (Object.keys(cluster.workers ?? {}).length > 0
        ? aggregator.clusterMetrics()
        : register.metrics()
      ).then(
        (text) => response.writeHead(200, { 'content-type': register.contentType }).end(text),
        () => response.writeHead(503).end(),
      );
    }
  });
  await once(server.listen(port, host).unref(), 'listening');
  return server;
}
