import { clientClausesOf } from '../../provider/clients.js';
import { withQuery } from '../../text/url-encoding.js';
import { allowedLocation, wantedReturn } from '../request/browser-rules.js';
import { servicePath } from '../request/locate.js';
import { originOf } from '../request/view.js';
import type { Visit } from '../request/visit.js';

/** Where the form leads after a sign-in. A URL that may not be followed is dropped. */
export function returnUrl(visit: Visit): string | undefined {
  const wanted = wantedReturn(visit) ?? visit.args.get('DACS_ERROR_URL');
  return wanted ? allowedLocation(visit, wanted) : undefined;
}

/** What the form calls the place that it leads to: another host, or one of the provider's clients. */
export function nameOfDestination(
  { jurisdiction, view, base }: Visit,
  url: URL,
): string | undefined {
  if (url.hostname !== view.host) return url.host;
  if (url.pathname !== `${base}/oidc/authorize`) return undefined;
  const id = url.searchParams.get('client_id');
  const client = clientClausesOf(jurisdiction).find((each) => each.id === id);
  return client && (client.constant('LABEL') ?? client.id);
}

export function signInUrl({ base }: Visit, destination: string | undefined): string {
  return withQuery(
    `${base}/login`,
    destination ? [['DACS_AUTH_SUCCESS_HANDLER', destination]] : [],
  );
}

function isOwnPage({ jurisdiction, view, base }: Visit, { origin, pathname }: URL): boolean {
  return (
    pathname.startsWith(`${servicePath(jurisdiction)}/`) ||
    (origin === originOf(view) && pathname.startsWith(`${base}/`))
  );
}

/** The application's page that the browser has come from, if it may be sent back there. */
export function referringPage(visit: Visit): string | undefined {
  const from = URL.parse(visit.request.headers.referer ?? '');
  if (!from) return undefined;
  if (isOwnPage(visit, from))
    return allowedLocation(visit, from.searchParams.get('DACS_ERROR_URL') ?? '');
  // Going back to the application's own sign-out page would sign the user out again.
  const signsOut = /(log|sign)[-_]?(out|off)/i.test(from.pathname + from.search);
  return allowedLocation(visit, signsOut ? `${from.origin}/` : from.href);
}
