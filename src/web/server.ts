import type { Socket } from 'node:net';
import type { TlsOptions } from 'node:tls';
import type { fastify, FastifyInstance } from 'fastify';
import { jsonSink } from '../log/log.js';
import { requirePackage } from '../text/commonjs.js';
import { hasCode, messageOf } from '../text/messages.js';
import { envoy, envoyRoute } from './access/envoy.js';
import { dacs } from './app.js';
import { batchRequests } from './batching.js';
import { notFound } from './not-found.js';
import { textReply } from './reply/reply.js';
import { send } from './reply/send.js';
import { routeOf } from './request/routing.js';
import { isService } from './request/service-names.js';
import type { Site } from './request/visit.js';

const Fastify = requirePackage('fastify') as typeof fastify;

const REQUEST_SECS = 15;
const LIMITS = {
  maxHeaderSize: 32 * 1024,
  headersTimeout: REQUEST_SECS * 1000,
  connectionsCheckingInterval: 1000,
};

/** No route has this path. */
const NOWHERE = '/-';

function noCompiler(): never {
  throw new Error('a route has a schema, and its plugin has set no compiler for that');
}

// Our plugins set their own. Without these, Fastify would still load Ajv and fast-json-stringify.
const COMPILERS = { buildValidator: noCompiler, buildSerializer: noCompiler };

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
  const app = Fastify({
    ...(tls
      ? { https: { ...tls, ...LIMITS, handshakeTimeout: REQUEST_SECS * 1000 } }
      : { http: LIMITS }),
    requestTimeout: REQUEST_SECS * 1000,
    exposeHeadRoutes: false,
    // A route's schema limits its parameters, and says so.
    routerOptions: { maxParamLength: LIMITS.maxHeaderSize },
    schemaController: { compilersFactory: COMPILERS },
    return503OnClosing: false,
    clientErrorHandler: refuseConnection,
    // A reload may move a jurisdiction, so its path is taken off here and is in no route.
    rewriteUrl: (request) => envoyRoute(request) ?? routeOf(site(), request) ?? NOWHERE,
  });
  // Or Fastify would parse a body before it says that there is no such route.
  app.removeAllContentTypeParsers();
  app.setNotFoundHandler(async (request, reply) => {
    send(reply, await notFound(site(), request.raw));
    return reply;
  });
  app.setErrorHandler((error, _request, reply) => {
    (site().logging.sink ?? jsonSink())('error', messageOf(error), {});
    send(reply, textReply(503, '802 Internal error'));
  });
  app.addHook('onRequest', batchRequests);
  void app.register(dacs, { site });
  void app.register(envoy, { site });
  return app;
}

/** Whether a service or a page has this name. */
export async function hasService(name: string): Promise<boolean> {
  const app = createServer(() => {
    throw new Error('this server answers no request');
  });
  await app.ready();
  return isService(name);
}
