import type { IncomingMessage } from 'node:http';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { openLog } from '../../config/logging.js';
import { messageOf } from '../../text/messages.js';
import { invalid } from '../reply/refusal.js';
import type { Reply } from '../reply/reply.js';
import { header, isTrustedProxy, lastOf, peerOf, splitTarget } from '../request/view.js';
import type { Site } from '../request/visit.js';
import { refuseAliases } from './aliases.js';
import { byRules, check, openCheck } from './check.js';
import { denialReply, UNCHECKED } from './denial-reply.js';
import { grantOf, grantReply } from './grant-reply.js';
import { recallGrant, type Remember } from './grants.js';
import {
  originalOf,
  parseOriginalUrl,
  protectorOf,
  proxiedView,
  type Original,
} from './original-url.js';
import { atOwnPort, publicPort, refuseChoiceByPort } from './ports.js';

/** How one kind of proxy asks. Each reads only its own headers: the others are the visitor's to set. */
export interface Adapter {
  readonly original: (request: IncomingMessage) => Original;
  readonly method: (request: IncomingMessage) => string;
  /** The header with the Host as the visitor sent it. */
  readonly hostHeader?: string;
  /** The proxy passes our reply on to the browser. */
  readonly redirects: boolean;
  /** Takes the place of the query of the check's own URL; see OPTIONS. */
  readonly options?: string;
}

export function needed(request: IncomingMessage, name: string, read = header): string {
  const value = read(request, name);
  if (!value) throw invalid(`the proxy must send ${name}`);
  return value;
}

/**
 * The query of the check's own URL. With `cookie=1` the proxy replaces the request's Cookie with
 * ours. `port` is the proxy's own, or no number if it does not know that. The form is exact, since older
 * Caddy files pass on the visitor's query.
 */
const OPTIONS = /^[^?]*\?cookie=1(?:&port=?(\d{0,5})[^&]*)?$/;

/** For a proxy that always replaces the Cookie, and knows only the port that the visitor names. */
export const COOKIE_BUT_NO_PORT = '?cookie=1&port=';

export function urlOfCheck(request: IncomingMessage & { originalUrl?: string }): string {
  return request.originalUrl ?? request.url ?? '';
}

export const NGINX: Adapter = {
  original: (request) => parseOriginalUrl(needed(request, 'x-original-url')),
  method: (request) => needed(request, 'x-original-method'),
  hostHeader: 'x-original-host',
  redirects: false,
};

export const FORWARD_AUTH: Adapter = {
  original: (request) =>
    originalOf(
      needed(request, 'x-forwarded-proto', lastOf),
      needed(request, 'x-forwarded-host', lastOf),
      needed(request, 'x-forwarded-uri'),
    ),
  method: (request) => needed(request, 'x-forwarded-method'),
  hostHeader: 'x-forwarded-host',
  redirects: true,
};

interface Question {
  readonly jurisdiction: Jurisdiction;
  readonly original: Original;
  readonly method: string;
  readonly replacesCookie: boolean;
}

export function fault(site: Site, request: IncomingMessage, error: unknown): Reply {
  const fields = { service: 'dacs_acs', address: peerOf(request), code: 998 };
  for (const first of site.configuration.jurisdictions.slice(0, 1))
    openLog(first, site.logging).audit('access-denied', messageOf(error), fields);
  return UNCHECKED;
}

async function ask(
  site: Site,
  request: IncomingMessage,
  { jurisdiction, original, method, replacesCookie }: Question,
  { hostHeader, redirects }: Adapter,
  remember?: Remember,
): Promise<Reply> {
  try {
    const view = proxiedView(request, jurisdiction, original);
    const visit = openCheck(site, request, jurisdiction, view, method);
    const checked = await check(visit, byRules(visit));
    if (!checked.granted) {
      // Older nginx files, which ask with no query, leave that header to the visitor.
      const authority = hostHeader && replacesCookie ? lastOf(request, hostHeader) : undefined;
      const port = publicPort(site.configuration.jurisdictions, original, authority);
      return await denialReply({ ...visit, view: { ...view, port } }, checked, redirects);
    }
    const grant = grantOf(site, visit, checked);
    remember?.(grant, visit, checked.receipts);
    return grantReply(site, jurisdiction, request, grant, replacesCookie);
  } catch (error) {
    return fault(site, request, error);
  }
}

/** Answers a proxy's question. It never throws: whatever goes wrong is a denial. */
export function checkForProxy(
  site: Site,
  request: IncomingMessage,
  adapter: Adapter,
): Reply | Promise<Reply> {
  try {
    const { jurisdictions } = site.configuration;
    const url = adapter.options ?? urlOfCheck(request);
    const [asksForCookie, ownPort] = OPTIONS.exec(url) ?? [];
    const claimed = adapter.original(request);
    const original = ownPort
      ? atOwnPort(claimed, Number(ownPort), splitTarget(url).query)
      : claimed;
    const { jurisdiction, readings } = protectorOf(jurisdictions, original);
    if (ownPort === '')
      refuseChoiceByPort(jurisdictions, jurisdiction, { ...original, path: readings[0] ?? '' });
    const peer = peerOf(request);
    if (!isTrustedProxy(jurisdiction, peer)) throw invalid(`${peer} is not a TRUSTED_PROXY`);
    refuseAliases(jurisdiction, request);
    const method = adapter.method(request);
    const replacesCookie = asksForCookie !== undefined;
    // A preflight carries no identity, whatever its cookie has been granted before.
    const known =
      method === 'OPTIONS'
        ? undefined
        : recallGrant(site, jurisdiction, request, original, readings);
    return typeof known === 'object'
      ? grantReply(site, jurisdiction, request, known, replacesCookie)
      : ask(site, request, { jurisdiction, original, method, replacesCookie }, adapter, known);
  } catch (error) {
    return fault(site, request, error);
  }
}
