import type { AddressInfo } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import { closeLogFiles } from '../../log/log.js';
import { keepHouse } from '../../web/housekeeping.js';
import { createServer } from '../../web/server.js';
import type { CurrentSite } from './current-site.js';
import { keepHeapSmall } from './heap.js';

const DRAIN_MS = 30_000;

export interface Running {
  readonly port: number;
  /** Resolves once the requests under way have been answered. */
  stop(): Promise<void>;
}

/** Starts the HTTP server in this process. */
export async function startServer(
  current: CurrentSite,
  host: string,
  port: number,
): Promise<Running> {
  const app = createServer(() => current.site, current.tls);
  const { server } = app;
  current.reloadOnHangUp((tls) => {
    if (tls && server instanceof TlsServer)
      Object.assign(server, { requestCert: tls.requestCert }).setSecureContext(tls);
  });
  await app.listen({ host, port });
  keepHeapSmall();
  const closeStores = keepHouse(() => current.site);
  return {
    port: (server.address() as AddressInfo).port,
    async stop() {
      // A kept-alive connection becomes idle only once its last reply is out.
      const tidying = setInterval(() => server.closeIdleConnections(), 50);
      const deadline = setTimeout(() => server.closeAllConnections(), DRAIN_MS);
      await app.close();
      clearInterval(tidying);
      clearTimeout(deadline);
      await closeStores();
      closeLogFiles();
    },
  };
}
