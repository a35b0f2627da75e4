import type { Socket } from 'node:net';
import type { TlsOptions } from 'node:tls';
import Fastify, { type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import { jsonSink } from '../log/log.js';
import { hasCode, messageOf } from '../text/messages.js';
import { dispatch, notFound } from './dispatch.js';
import { textReply, type Reply } from './reply/reply.js';
import type { Site } from './request/visit.js';
import { together } from './turns.js';

const REQUEST_SECS = 15;
const LIMITS = {
  maxHeaderSize: 32 * 1024,
  headersTimeout: REQUEST_SECS * 1000,
  connectionsCheckingInterval: 1000,
};

export function send(response: FastifyReply, { status, headers, body }: Reply): void {
  void response
    .code(status)
    .headers(headers)
    .send(body === '' ? undefined : body);
}

/** Our own server has no hooks that could want a say, so Fastify's steps for them are passed over. */
function sendDirectly({ raw }: FastifyReply, { status, headers, body }: Reply): void {
  const list: (string | string[])[] = ['content-length', String(Buffer.byteLength(body))];
  for (const name in headers) list.push(name, headers[name] ?? '');
  raw.writeHead(status, list).end(body);
}

/** Answers the request if it is for a service, and otherwise calls `next`. */
export function answer(
  site: Site,
  request: FastifyRequest,
  response: FastifyReply,
  next: () => void,
  write = send,
): void {
  const fail = (error: unknown): void => {
    (site.logging.sink ?? jsonSink())('error', messageOf(error), {});
    send(response, textReply(503, '802 Internal error'));
  };
  const finish = (ready: Reply): void => {
    try {
      write(response, ready);
    } catch (error) {
      fail(error);
    }
  };
  try {
    const reply = dispatch(site, request.raw);
    if (reply instanceof Promise) reply.then(finish, fail);
    else if (reply) finish(reply);
    else next();
  } catch (error) {
    fail(error);
  }
}

function refuseConnection(error: Error, socket: Socket): void {
  const [status, detail] = hasCode(error, 'HPE_HEADER_OVERFLOW')
    ? ['431 Request Header Fields Too Large', 'the headers are over the limit of 32 KiB']
    : hasCode(error, 'ERR_HTTP_REQUEST_TIMEOUT')
      ? [
          '408 Request Timeout',
          `the request took longer than the limit of ${REQUEST_SECS} s to arrive`,
        ]
      : ['400 Bad Request', 'the request is not valid HTTP'];
  const body = `801 Invalid argument: ${detail}\n`;
  const head = `HTTP/1.1 ${status}\r\nConnection: close\r\nContent-Type: text/plain\r\nContent-Length: ${body.length}`;
  if (socket.writable) socket.write(`${head}\r\n\r\n${body}`);
  socket.destroy();
}

/** A server that is ready to listen. `site` is asked afresh for each request. */
export function createServer(site: () => Site, tls?: TlsOptions): FastifyInstance {
  const handle = (request: FastifyRequest, response: FastifyReply): void => {
    const current = site();
    answer(
      current,
      request,
      response,
      () => send(response, notFound(current, request.raw)),
      sendDirectly,
    );
  };
  const app = Fastify({
    ...(tls
      ? { https: { ...tls, ...LIMITS, handshakeTimeout: REQUEST_SECS * 1000 } }
      : { http: LIMITS }),
    requestTimeout: REQUEST_SECS * 1000,
    return503OnClosing: false,
    clientErrorHandler: refuseConnection,
    frameworkErrors: (_error, request, response) => handle(request, response),
  });
  // A hook, because routes depend on the configuration and services read their own bodies.
  app.addHook('onRequest', (request, response) => together(() => handle(request, response)));
  return app;
}
