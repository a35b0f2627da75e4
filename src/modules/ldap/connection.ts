import { setMaxListeners } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import { ResultCodeError, type Client } from 'ldapts';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { trustedContext } from '../../config/trust.js';
import { messageOf } from '../../text/messages.js';
import { StrictClient } from './client.js';
import type { LdapUrl } from './options.js';

const IDLE_MS = 60_000;
const MAX_SHARED = 32;

export interface Route {
  readonly jurisdiction: Jurisdiction;
  readonly startTls: boolean;
  readonly signal: AbortSignal;
}

/** Makes one connection and no second, since ldapts would make that unbound and unencrypted. */
export class Connection {
  readonly client: StrictClient;
  private readonly sockets: Socket[] = [];
  private readonly tls: ConnectionOptions;
  private readonly closing = new AbortController();

  constructor(
    private readonly server: string,
    jurisdiction: Jurisdiction,
  ) {
    setMaxListeners(0, this.closing.signal);
    const host = new URL(server).hostname.replace(/^\[|\]$/g, '');
    this.tls = {
      host,
      servername: isIP(host) ? undefined : host,
      secureContext: trustedContext(jurisdiction),
      rejectUnauthorized: true,
    };
    const first = (open: () => Socket): Socket => {
      if (this.sockets.length > 0) throw new Error('the server has closed the connection');
      return this.keep(open());
    };
    const secure = (target: number | ConnectionOptions): Socket =>
      typeof target === 'number'
        ? first(() => connectTls({ ...this.tls, port: target }))
        : this.keep(connectTls(target));
    this.client = new StrictClient({
      url: server,
      createConnection: ((port: number) => first(() => connect(port, host))) as typeof connect,
      createSecureConnection: secure as typeof connectTls,
    });
  }

  // An idle connection must not keep a command from exiting.
  private keep(socket: Socket): Socket {
    this.sockets.push(socket.setNoDelay().unref());
    this.client.watch(socket);
    socket.once('close', () => this.closing.abort());
    return socket;
  }

  /** Rejects if the connection closes, which ldapts does not notice after StartTLS. */
  use<T>(work: (client: Client) => Promise<T>): Promise<T> {
    const { signal } = this.closing;
    return new Promise((resolve, reject) => {
      const closed = (): void => reject(new Error('the server has closed the connection'));
      if (signal.aborted) closed();
      else {
        signal.addEventListener('abort', closed);
        void work(this.client)
          .then(resolve, reject)
          .finally(() => signal.removeEventListener('abort', closed));
      }
    });
  }

  async secure({ startTls }: Route): Promise<void> {
    if (!startTls || !this.server.startsWith('ldap:')) return;
    await this.client.startTLS({ ...this.tls }).catch((error: unknown) => {
      throw new Error(`StartTLS fails: ${messageOf(error)}`, { cause: error });
    });
  }

  close(): void {
    for (const socket of this.sockets) socket.on('error', () => undefined).destroy();
  }
}

/** Runs some work on a new connection to the directory. */
export async function withConnection<T>(
  server: string,
  route: Route,
  work: (client: Client) => Promise<T>,
): Promise<T> {
  route.signal.throwIfAborted();
  const connection = new Connection(server, route.jurisdiction);
  route.signal.addEventListener('abort', () => connection.close());
  try {
    await connection.secure(route);
    return await connection.use(work);
  } finally {
    connection.close();
  }
}

interface Shared {
  readonly connection: Connection;
  readonly ready: Promise<void>;
  readonly idle: NodeJS.Timeout;
  drop(): void;
}

const pools = new WeakMap<Jurisdiction, Map<string, Shared>>();

function share(
  pool: Map<string, Shared>,
  key: string,
  { server, dn }: LdapUrl,
  password: string,
  route: Route,
): Shared {
  if (pool.size >= MAX_SHARED) pool.values().next().value?.drop();
  const connection = new Connection(server, route.jurisdiction);
  const drop = (): void => {
    if (pool.get(key) === shared) pool.delete(key);
    clearTimeout(shared.idle);
    connection.close();
  };
  const ready = connection
    .secure(route)
    .then(() => connection.use((client) => client.bind(dn, dn === '' ? '' : password)))
    .catch((error: unknown) => {
      drop();
      throw error instanceof ResultCodeError
        ? new Error(
            `the bind of LDAP_ADMIN_URL is refused (${error.name}: ${error.message.trim()})`,
          )
        : error;
    });
  const shared: Shared = { connection, ready, drop, idle: setTimeout(drop, IDLE_MS).unref() };
  pool.set(key, shared);
  return shared;
}

/** Runs a search on the connection that is kept for the administrator. */
export async function asAdministrator<T>(
  url: LdapUrl,
  password: string,
  route: Route,
  work: (client: Client) => Promise<T>,
): Promise<T> {
  route.signal.throwIfAborted();
  const pool = pools.get(route.jurisdiction) ?? new Map<string, Shared>();
  pools.set(route.jurisdiction, pool);
  const key = JSON.stringify([url, password, route.startTls]);
  for (let isRetry = false; ; isRetry = true) {
    const kept = pool.get(key);
    const shared = kept ?? share(pool, key, url, password, route);
    const drop = (): void => shared.drop();
    route.signal.addEventListener('abort', drop);
    try {
      await shared.ready;
      shared.idle.refresh();
      return await shared.connection.use(work);
    } catch (error) {
      if (error instanceof ResultCodeError) throw error;
      drop();
      // The server may have dropped it while it was idle.
      if (!kept || isRetry || route.signal.aborted) throw error;
    } finally {
      route.signal.removeEventListener('abort', drop);
    }
  }
}
