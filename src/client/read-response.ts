import { request, type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { messageOf } from '../text/messages.js';
import type { Response } from './message.js';

const MAX_BODY_BYTES = 2 ** 30;

async function collect(message: IncomingMessage): Promise<Response> {
  const { httpVersion, statusCode: status = 0, statusMessage = '', rawHeaders, headers } = message;
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of message as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_BODY_BYTES) throw new Error('it is over the limit of 1 GiB');
    chunks.push(chunk);
  }
  const connection = headers.connection ?? '';
  return {
    statusLine: `HTTP/${httpVersion} ${status} ${statusMessage}`,
    status,
    headers: rawHeaders.flatMap((name, at) =>
      at % 2 === 0 ? [[name, rawHeaders[at + 1] ?? ''] as const] : [],
    ),
    body: Buffer.concat(chunks),
    keepsAlive: httpVersion === '1.0' ? /keep-alive/i.test(connection) : !/close/i.test(connection),
  };
}

/** Reads one reply and leaves the socket open. Node's parser does it, with its own request thrown away. */
export async function readResponse(socket: Socket, hasBody: boolean): Promise<Response> {
  const feed = new Duplex({ read: () => undefined, write: (_chunk, _encoding, done) => done() });
  const take = (chunk: Buffer): boolean => feed.push(chunk);
  const end = (): boolean => feed.push(null);
  try {
    return await new Promise<Response>((resolve, reject) => {
      socket.on('data', take).once('end', end).once('error', reject).resume();
      request({
        method: hasBody ? 'GET' : 'HEAD',
        createConnection: () => feed,
        insecureHTTPParser: true,
        maxHeaderSize: 2 ** 20,
      })
        .on('response', (message) => resolve(collect(message)))
        .on('error', reject)
        .end();
      socket.once('error', (error) => feed.destroy(error));
    });
  } catch (error) {
    throw new Error(`no whole reply: ${messageOf(socket.errored ?? error)}`, { cause: error });
  } finally {
    socket
      .off('data', take)
      .off('end', end)
      .removeAllListeners('error')
      .on('error', () => undefined);
  }
}
