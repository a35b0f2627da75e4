import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { hasCode } from '../text/messages.js';
import { openConnection, type Network } from './connect.js';
import { headerEnd, type Endpoint, type Response } from './message.js';
import { readResponse } from './read-response.js';
import type { Trace } from './trace.js';

const MAX_KEPT_BYTES = 2 ** 20;

export interface Capture {
  /** Stop at the first blank line, instead of when the other end closes. */
  readonly headerOnly: boolean;
  readonly save: (chunk: Buffer) => void;
}

/** Saves what comes, and gives its start. `onChunk` is told the start, the size so far and the latest bytes. */
async function receive(
  socket: Socket,
  { headerOnly, save }: Capture,
  onChunk?: (start: Buffer, size: number, tail: Buffer) => void,
): Promise<Buffer> {
  let [start, tail, size] = [Buffer.alloc(0), Buffer.alloc(0), 0];
  try {
    for await (const chunk of socket.iterator({
      destroyOnReturn: false,
    }) as AsyncIterable<Buffer>) {
      if (size < MAX_KEPT_BYTES) start = Buffer.concat([start, chunk]);
      const end = headerOnly ? headerEnd(start) : undefined;
      save(end === undefined ? chunk : chunk.subarray(0, end - size));
      if (end !== undefined) return start.subarray(0, end);
      size += chunk.length;
      tail = Buffer.concat([tail, chunk.subarray(-8)]).subarray(-8);
      onChunk?.(start, size, tail);
    }
  } catch (error) {
    if (size === 0 || !hasCode(error, 'ECONNRESET')) throw error;
  }
  return start;
}

async function sending<T>(
  url: URL,
  network: Network,
  bytes: Buffer,
  read: (socket: Socket) => Promise<T>,
): Promise<T> {
  const { socket } = await openConnection(url, network);
  network.trace.raw('request', bytes);
  socket.write(bytes);
  return read(socket).finally(() => socket.destroy());
}

export async function sendBytes(
  url: URL,
  network: Network,
  bytes: Buffer,
  capture: Capture,
): Promise<void> {
  const reply = await sending(url, network, bytes, (socket) => receive(socket, capture));
  if (reply.length === 0) throw new Error(`${url.host} has closed the connection without a reply`);
  network.trace.raw('headers', reply);
}

/** Sends a request as it is written, and reads one reply. */
export function sendRequest(url: URL, network: Network, bytes: Buffer): Promise<Response> {
  return sending(url, network, bytes, (socket) =>
    readResponse(socket, bytes.toString('latin1', 0, 5) !== 'HEAD '),
  );
}

function isWhole(start: Buffer, size: number, tail: Buffer): boolean {
  const end = headerEnd(start);
  if (end === undefined) return false;
  const head = start.toString('latin1', 0, end);
  if (/^transfer-encoding:.*chunked/im.test(head))
    return /\n0\r?\n\r?\n$/.test(tail.toString('latin1'));
  return size >= end + Number(/^content-length:\s*(\d+)/im.exec(head)?.[1] ?? 0);
}

/** Takes one connection, saves its request, and answers once that is whole. */
export async function listenOnce(
  where: Endpoint,
  answer: Buffer,
  capture: Capture,
  trace: Trace,
  onListening: (port: number) => void,
): Promise<void> {
  const server = createServer({ allowHalfOpen: true });
  server.maxConnections = 1;
  await once(server.listen(where), 'listening');
  onListening((server.address() as AddressInfo).port);
  const [socket] = (await once(server, 'connection')) as [Socket];
  server.close();
  trace.note(
    'socket',
    `a connection from ${socket.remoteAddress ?? ''} port ${socket.remotePort ?? 0}`,
  );
  capture.save(Buffer.alloc(0));
  let sent: Promise<void> | undefined;
  const reply = (): Promise<void> =>
    (sent ??= new Promise((resolve) => socket.on('error', () => resolve()).end(answer, resolve)));
  try {
    trace.raw(
      'request',
      await receive(socket, capture, (...seen) => void (isWhole(...seen) && reply())),
    );
    await reply();
    trace.raw('headers', answer);
  } finally {
    socket.destroy();
  }
}
