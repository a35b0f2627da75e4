import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { parseForm } from '../../text/url-encoding.js';
import { enforceServiceRules } from '../access/services.js';
import { isNavigation } from '../access/request-kind.js';
import { asRefusal } from '../reply/refusal.js';
import { POLICY, type Reply } from '../reply/reply.js';
import { send } from '../reply/send.js';
import { readBody } from '../request/body.js';
import { checkRequest } from '../request/lifecycle.js';
import { placeOf } from '../request/routing.js';
import { splitTarget } from '../request/view.js';
import { openVisit, type Visit } from '../request/visit.js';
import { engineOf } from './engine.js';
import { oauthRefusal } from './errors.js';
import { attachExchange, type Exchange } from './exchange.js';
import { FEATURES } from './features.js';
import { logLibraryWarnings } from './load.js';
import { MOUNT } from './routing.js';

const ROUTES = new Map(FEATURES.flatMap(({ routes = {} }) => Object.entries(routes)));

/** The library adds the hash of its one script, which submits a form_post response. */
const HEADERS = new Map([
  ['content-security-policy', `${POLICY}; script-src 'self'`],
  ['x-content-type-options', 'nosniff'],
  ['cache-control', 'no-store'],
]);

/** The request as the library is to see it: sent straight to the issuer, whatever its headers say. */
function asSentToIssuer(
  exchange: Exchange,
  method: string,
  url: string,
  body: Buffer,
): IncomingMessage {
  const { visit, engine } = exchange;
  const { protocol, host, pathname } = new URL(engine.issuer);
  const request = Object.assign(Readable.from([body]), {
    method,
    url,
    baseUrl: pathname,
    headers: { ...visit.request.headers, host },
    socket: { encrypted: protocol === 'https:', remoteAddress: visit.address },
  }) as unknown as IncomingMessage;
  attachExchange(request, exchange);
  return request;
}

/** The request as access rules would see it, had it gone to this endpoint and query. */
function visitTo(target: string, raw: IncomingMessage): Visit {
  const { site, location } = placeOf(raw);
  const { path, query } = splitTarget(MOUNT + target);
  const view = { ...location.view, path: location.base + path, query };
  return openVisit(site, raw, { ...location, view, name: path.slice(1) }, parseForm(query));
}

/** Our own reply, or else what the library is to answer. */
async function prepare(raw: IncomingMessage): Promise<Reply | [Exchange, IncomingMessage]> {
  const { site, location } = placeOf(raw);
  const { jurisdiction, view, route = '', fault } = location;
  if (fault) throw fault;
  const body = await readBody(raw);
  // The library reads no body of a GET, so a rule must not be shown one.
  const form = raw.method === 'POST' ? body.toString('latin1') : '';
  const pairs = [...parseForm(view.query), ...parseForm(form)];
  const visit = openVisit(site, raw, location, pairs);
  logLibraryWarnings(visit.log);
  // The library refuses a repeated parameter, in the specification's words.
  checkRequest(visit, { kind: 'module' });
  await enforceServiceRules(visit);
  const exchange = { visit, engine: await engineOf(jurisdiction), unsaved: new Map() };
  const path = route.slice(MOUNT.length);
  const own = await ROUTES.get(`${visit.method} ${path}`)?.(exchange);
  if (!own)
    return [exchange, asSentToIssuer(exchange, visit.method, `${path}?${view.query}`, body)];
  if (!('forward' in own)) return own;
  await enforceServiceRules(visitTo(own.forward, raw));
  return [exchange, asSentToIssuer(exchange, 'GET', own.forward, body)];
}

/** Answers a request under `/oidc/`. It rejects with a refusal that is to be shown as a page. */
export async function serve(request: FastifyRequest, reply: FastifyReply): Promise<void> {
  const prepared = await prepare(request.raw).catch((error: unknown) => {
    if (isNavigation(request.raw)) throw error;
    return oauthRefusal(asRefusal(error, request.visit.log));
  });
  if ('status' in prepared) {
    send(reply, prepared);
    return;
  }
  const [{ engine }, forwarded] = prepared;
  reply.hijack();
  for (const [name, value] of HEADERS) reply.raw.setHeader(name, value);
  await engine.callback(forwarded, reply.raw);
}
