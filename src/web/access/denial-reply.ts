import type { Denial } from '../../access/decide.js';
import { handlerFor, type Handler } from '../../config/handlers.js';
import type { Pairs } from '../../text/url-encoding.js';
import { handlerReply, handlerUrl } from '../reply/handlers.js';
import { renderPage } from '../reply/pages.js';
import { textReply, withHeaders, type Reply } from '../reply/reply.js';
import { offeredKey } from '../request/api-key.js';
import { servicePath } from '../request/locate.js';
import { urlOf } from '../request/namespaces.js';
import { originOf } from '../request/view.js';
import type { Visit } from '../request/visit.js';
import type { Checked } from './check.js';

const REASONS = {
  900: 'No access rule covers this page.',
  901: 'Your account may not see this page.',
  902: 'Sign in to see this page.',
  903: 'Your access has been revoked.',
  906: 'Confirm who you are to see this page.',
  908: 'You are signed in too many times. Sign out, and try again.',
  909: 'You were away for a while. Sign in again to see this page.',
  998: 'Access cannot be checked just now. Try again later.',
} as const;

const ASK_TO_SIGN_IN = [902, 906, 909];

function pageAt(url: string): Handler & { kind: 'url' } {
  return { kind: 'url', url, fromRequest: false };
}

function handlerOf(
  { jurisdiction, scope }: Visit,
  code: number,
  login = `${jurisdiction.uri.path}/login`,
): Handler | undefined {
  const handlers = jurisdiction.setting('ACS_ERROR_HANDLER', scope);
  if (!ASK_TO_SIGN_IN.includes(code)) return handlerFor(code, handlers);
  const signIn = handlerFor(902, handlers) ?? pageAt(login);
  if (code === 902) return signIn;
  // A fixed text that was written for other denials would leave the user with no way on.
  return (
    handlers.find((entry) => entry.code === String(code))?.handler ??
    (signIn.kind === 'url' ? signIn : pageAt(`${servicePath(jurisdiction)}/login`))
  );
}

function handlerArguments({ code, assurance }: Denial, returnUrl: string): Pairs {
  const args: [string, string][] = [
    ['DACS_ERROR_CODE', String(code)],
    ['DACS_ERROR_URL', returnUrl],
  ];
  if (assurance?.secondFactor) args.push(['SECOND_FACTOR', '1']);
  if (assurance?.maxAge !== undefined) args.push(['MAX_AGE', String(assurance.maxAge)]);
  return args;
}

/** Where a visitor signs in as strongly as a rule on one of our own services demands. */
export function stepUpUrl(visit: Visit, denial: Denial, returnUrl: string): string {
  const login = `${visit.base}/login`;
  const handler = handlerOf(visit, denial.code, login);
  const target = handler?.kind === 'url' ? handler : pageAt(login);
  return handlerUrl(visit, target, handlerArguments(denial, returnUrl));
}

/** A 401 or a 403, with the handler's URL in Location. With `redirects`, a browser gets a 302 to that. */
export async function denialReply(
  visit: Visit,
  denial: Checked & { granted: false },
  redirects: boolean,
): Promise<Reply> {
  const { request, view, people } = visit;
  const { code, headers = {} } = denial;
  const isBrowser = redirects && (request.headers.accept?.includes('text/html') ?? false);
  const status = ASK_TO_SIGN_IN.includes(code)
    ? 401
    : redirects && 'retry-after' in headers
      ? 429
      : 403;
  const title = 'Access denied';
  const args = handlerArguments(denial, urlOf(view));
  const handled =
    'www-authenticate' in headers || offeredKey(request)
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
