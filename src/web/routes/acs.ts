import type { IncomingMessage } from 'node:http';
import { openLog } from '../../config/logging.js';
import { messageOf } from '../../text/messages.js';
import { byRules, check, identityHeaders, openCheck } from '../access/check.js';
import { denialReply } from '../access/denial-reply.js';
import {
  originalOf,
  parseOriginalUrl,
  protectorOf,
  type Original,
} from '../access/original-url.js';
import { invalid } from '../refusal.js';
import { textReply, withHeaders, type Reply } from '../reply.js';
import { forwardedAddress, header, isTrustedProxy, lastOf, peerOf } from '../view.js';
import type { Site } from '../visit.js';

/** How one kind of proxy asks. Each reads only its own headers: the others are the visitor's to set. */
interface Adapter {
  readonly original: (request: IncomingMessage) => Original;
  readonly methodHeader: string;
  /** The proxy passes our reply on to the browser. */
  readonly redirects: boolean;
}

function needed(request: IncomingMessage, name: string, read = header): string {
  const value = read(request, name);
  if (!value) throw invalid(`the proxy must send ${name}`);
  return value;
}

export const NGINX: Adapter = {
  original: (request) => parseOriginalUrl(needed(request, 'x-original-url')),
  methodHeader: 'x-original-method',
  redirects: false,
};

export const FORWARD_AUTH: Adapter = {
  original: (request) =>
    originalOf(
      needed(request, 'x-forwarded-proto', lastOf),
      needed(request, 'x-forwarded-host', lastOf),
      needed(request, 'x-forwarded-uri'),
    ),
  methodHeader: 'x-forwarded-method',
  redirects: true,
};

export async function checkForProxy(
  site: Site,
  request: IncomingMessage,
  adapter: Adapter,
): Promise<Reply> {
  const { jurisdictions } = site.configuration;
  const peer = peerOf(request);
  try {
    const original = adapter.original(request);
    const { jurisdiction, readings } = protectorOf(jurisdictions, original);
    if (!isTrustedProxy(jurisdiction, peer)) throw invalid(`${peer} is not a TRUSTED_PROXY`);
    const view = {
      ...original,
      address: forwardedAddress(request, jurisdiction, peer),
      proxied: true,
    };
    const visit = openCheck(
      site,
      request,
      jurisdiction,
      view,
      needed(request, adapter.methodHeader),
    );
    const checked = await check(visit, byRules(visit, readings));
    if (checked.granted)
      return { status: 200, headers: identityHeaders(jurisdiction, checked.person), body: '' };
    return await denialReply(visit, checked, adapter.redirects);
  } catch (error) {
    for (const first of jurisdictions.slice(0, 1))
      openLog(first, site.logging).audit('access-denied', messageOf(error), {
        service: 'dacs_acs',
        address: peer,
        code: 998,
      });
    return withHeaders(textReply(403, '998 Access cannot be checked. The log has the cause.'), {
      'DACS-Error-Code': '998',
    });
  }
}
