import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import { messageOf } from '../text/messages.js';
import type { Pairs } from '../text/url-encoding.js';
import { endpointOf, formatEndpoint, headOf, type Endpoint } from './message.js';
import { readResponse } from './read-response.js';
import type { Trace } from './trace.js';

export interface Network {
  readonly trace: Trace;
  readonly tls: ConnectionOptions;
  /** How long a connection may be idle; 0 for no limit. */
  readonly timeoutSecs: number;
  readonly proxy?: Endpoint;
  /** Proxies for single servers. Without a port, the scheme's own is meant. */
  readonly proxies: readonly {
    readonly host: string;
    readonly port?: number;
    readonly proxy: Endpoint;
  }[];
  readonly proxyHeaders: Pairs;
  /** Where to connect for one origin, instead of its own host and port. */
  readonly diversion?: { readonly origin: string; readonly to: Endpoint };
}

export interface Connection {
  readonly socket: Socket;
  /** The other end is a proxy, which wants whole URLs. */
  readonly isForwarded: boolean;
}

async function sameHost(left: string, right: string): Promise<boolean> {
  if (left.toLowerCase() === right.toLowerCase()) return true;
  const [ours = [], theirs = []] = await Promise.all(
    [left, right].map((host) => lookup(host, { all: true }).catch(() => [])),
  );
  return ours.some(({ address }) => theirs.some((other) => other.address === address));
}

async function proxyFor(url: URL, { proxy, proxies }: Network): Promise<Endpoint | undefined> {
  const { host, port } = endpointOf(url);
  for (const each of proxies) {
    if (
      (each.port ?? (url.protocol === 'https:' ? 443 : 80)) === port &&
      (await sameHost(each.host, host))
    )
      return each.proxy;
  }
  return proxy;
}

function watched<S extends Socket>(socket: S, { timeoutSecs }: Network): S {
  socket.setTimeout(timeoutSecs * 1000, () =>
    socket.destroy(new Error(`nothing came for ${timeoutSecs} seconds`)),
  );
  return socket.on('error', () => undefined);
}

async function tunnel(
  socket: Socket,
  to: Endpoint,
  { trace, proxyHeaders }: Network,
): Promise<void> {
  const head = headOf(`CONNECT ${formatEndpoint(to)} HTTP/1.1`, [
    ['Host', formatEndpoint(to)],
    ...proxyHeaders,
  ]);
  trace.note('request', head);
  socket.write(head);
  const { status, statusLine, headers } = await readResponse(socket, false);
  trace.note('headers', headOf(statusLine, headers));
  if (status < 200 || status > 299) throw new Error(`the proxy answers CONNECT with ${statusLine}`);
}

async function secure(plain: Socket, host: string, network: Network): Promise<Socket> {
  plain.setTimeout(0);
  const socket = watched(
    connectTls({ ...network.tls, socket: plain, host, servername: isIP(host) ? undefined : host }),
    network,
  );
  await once(socket, 'secureConnect');
  const subject = socket.getPeerX509Certificate()?.subject ?? '';
  network.trace.note(
    'info',
    `${socket.getProtocol() ?? ''} ${socket.getCipher().name}, ${subject.replaceAll('\n', ', ')}${socket.authorized ? '' : ', not verified'}`,
  );
  return socket;
}

/** Connects to a server, directly or through a proxy. */
export async function openConnection(url: URL, network: Network): Promise<Connection> {
  const { diversion, trace } = network;
  const server = diversion?.origin === url.origin ? diversion.to : endpointOf(url);
  const proxy = await proxyFor(url, network);
  const next = proxy ?? server;
  const socket = watched(connect({ ...next, noDelay: true }), network);
  try {
    await once(socket, 'connect');
    const name = `${formatEndpoint(next)} from port ${socket.localPort ?? 0}`;
    trace.note('socket', `connected to ${name}`);
    socket.once('close', () => trace.note('socket', `closed ${name}`));
    if (url.protocol === 'http:') return { socket, isForwarded: proxy !== undefined };
    if (proxy) await tunnel(socket, server, network);
    return { socket: await secure(socket, endpointOf(url).host, network), isForwarded: false };
  } catch (error) {
    socket.destroy();
    const reason =
      error instanceof Error && 'library' in error && 'reason' in error
        ? `TLS: ${String(error.reason)}`
        : messageOf(error);
    throw new Error(`${formatEndpoint(next)}: ${reason}`, { cause: error });
  }
}
