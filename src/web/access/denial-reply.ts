import { handlerFor, type Handler } from '../../config/handlers.js';
import { handlerReply } from '../reply/handlers.js';
import { renderPage } from '../reply/pages.js';
import { textReply, withHeaders, type Reply } from '../reply/reply.js';
import { urlOf } from '../request/namespaces.js';
import { originOf } from '../request/view.js';
import type { Visit } from '../request/visit.js';
import type { Checked } from './check.js';

const REASONS = {
  900: 'No access rule covers this page.',
  901: 'Your account may not see this page.',
  902: 'Sign in to see this page.',
  903: 'Your access has been revoked.',
  908: 'You are signed in too many times. Sign out, and try again.',
  998: 'Access cannot be checked just now. Try again later.',
} as const;

function handlerOf({ jurisdiction, scope }: Visit, code: number): Handler | undefined {
  const usual =
    code === 902
      ? ({ kind: 'url', url: `${jurisdiction.uri.path}/login`, fromRequest: false } as const)
      : undefined;
  return handlerFor(code, jurisdiction.setting('ACS_ERROR_HANDLER', scope)) ?? usual;
}

/** A 401 or a 403, with the handler's URL in Location. With `redirects`, a browser gets a 302 to that. */
export async function denialReply(
  visit: Visit,
  { code, headers = {} }: Checked & { granted: false },
  redirects: boolean,
): Promise<Reply> {
  const { request, view, people } = visit;
  const isBrowser = redirects && (request.headers.accept?.includes('text/html') ?? false);
  const status = code === 902 ? 401 : redirects && 'retry-after' in headers ? 429 : 403;
  const title = 'Access denied';
  const args = [
    ['DACS_ERROR_CODE', String(code)],
    ['DACS_ERROR_URL', urlOf(view)],
  ] as const;
  const handled =
    'www-authenticate' in headers
      ? undefined
      : await handlerReply(visit, () => handlerOf(visit, code), { title, status, args });
  const page = {
    template: 'message',
    title,
    alert: REASONS[code],
    stuck: people.length > 0 || code === 908,
  };
  const plain = textReply(status, `${code} ${REASONS[code]}`);
  let reply =
    handled ?? (isBrowser ? await renderPage(visit, page, status).catch(() => plain) : plain);
  const { location } = reply.headers;
  if (location !== undefined) {
    // Absolute, since some proxies would resolve a path against this server's own address.
    reply = withHeaders(isBrowser ? reply : plain, {
      location: /^\/(?!\/)/.test(location) ? originOf(view) + location : location,
    });
  }
  return withHeaders(reply, { ...headers, 'DACS-Error-Code': String(code) });
}
