import type { RouteOptions } from 'fastify';
import { recordEvent } from '../../accounts/history.js';
import type { Issued } from '../../auth/issue.js';
import { federationCookies, type Cookie } from '../../credentials/cookies.js';
import type { Credentials } from '../../credentials/credentials.js';
import { federationKeys } from '../../credentials/keys.js';
import { formatIdentity, sameIdentity, sameName, type Identity } from '../../names/identity.js';
import { verify } from '../../sessions/cache.js';
import { readSession } from '../../sessions/session.js';
import { hasEnded, signOut } from '../../sessions/sign-outs.js';
import { cookieExpiry, removeCookies } from '../reply/cookies.js';
import { CREDENTIALS_SCHEMA, credentialsAnswer } from '../reply/describe-credentials.js';
import { formatOf, render } from '../reply/formats.js';
import { handlerReply } from '../reply/handlers.js';
import type { Page } from '../reply/pages.js';
import { withCookies, type Reply, type ReplyCookie } from '../reply/reply.js';
import { refuseOtherSites } from '../request/browser-rules.js';
import { serviceSchema } from '../request/schema.js';
import { answering, GET_OR_POST } from '../request/service.js';
import { trackerOf, type Visit } from '../request/visit.js';
import { referringPage, returnUrl, signInUrl } from './destination.js';

const TITLE = 'You are signed out';

export function signedOutPage(visit: Visit): Page {
  const destination = returnUrl(visit) ?? referringPage(visit);
  return { template: 'signed-out', title: TITLE, signInUrl: signInUrl(visit, destination) };
}

export const FILTERS = {
  DACS_USERNAME: 'Only credentials with this name.',
  DACS_JURISDICTION: 'Only credentials from this jurisdiction.',
};

/** A cookie that cannot be read passes only if there is no filter. */
export function passesFilters(
  { args, jurisdiction: { naming } }: Visit,
  identity: Identity | undefined,
): boolean {
  const fits = (name: string, value: string | undefined): boolean => {
    const wanted = args.get(name);
    return !wanted || (value !== undefined && sameName(wanted, value, naming));
  };
  return (
    fits('DACS_USERNAME', identity?.username) && fits('DACS_JURISDICTION', identity?.jurisdiction)
  );
}

async function sealedIn({ jurisdiction }: Visit, cookie: Cookie): Promise<Credentials | undefined> {
  return verify(jurisdiction, await federationKeys(jurisdiction), cookie)?.credentials;
}

/** The sessions that a sign-out would end, as their cookies hold them. */
export async function openSessions(visit: Visit): Promise<Credentials[]> {
  const { jurisdiction } = visit;
  const open: Credentials[] = [];
  for (const cookie of federationCookies(jurisdiction, visit.request.headers)) {
    const credentials = await sealedIn(visit, cookie);
    if (!credentials || credentials.expires <= jurisdiction.now()) continue;
    if (!(await hasEnded(jurisdiction, credentials).catch(() => false))) open.push(credentials);
  }
  return open;
}

/** Ends the sessions of the request's cookies that are chosen. The caller removes those cookies. */
export async function signOutCookies(
  visit: Visit,
  isChosen: (identity: Identity | undefined) => boolean,
): Promise<{ removed: string[]; kept: Cookie[]; ended: number }> {
  const { jurisdiction, log } = visit;
  const removed: string[] = [];
  const kept: Cookie[] = [];
  let ended = 0;
  // Also those that VERIFY_IP or a revocation holds back here, since they may be good elsewhere.
  for (const cookie of federationCookies(jurisdiction, visit.request.headers)) {
    const credentials = await sealedIn(visit, cookie);
    if (!isChosen(credentials)) {
      kept.push(cookie);
      continue;
    }
    removed.push(cookie.name);
    if (!credentials || credentials.expires <= jurisdiction.now()) continue;
    const wasEnded = await hasEnded(jurisdiction, credentials).catch(() => false);
    // Even so, since a try that failed may have reached only one store, or not its standby.
    await signOut(jurisdiction, credentials);
    if (wasEnded) continue;
    log.audit('sign-out', 'signed out', {
      identity: formatIdentity(credentials),
      tracker: trackerOf(visit, credentials),
    });
    recordEvent(visit, 'sign-out', credentials);
    ended++;
  }
  return { removed, kept, ended };
}

/** Makes a new sign-in the browser's only one, and returns the cookies that remove the others. */
export async function signOutOthers(
  visit: Visit,
  { credentials, cookie }: Issued,
): Promise<ReplyCookie[]> {
  const { removed } = await signOutCookies(
    visit,
    (other) => !other || !sameIdentity(other, credentials, visit.jurisdiction.naming),
  );
  return removeCookies(
    visit,
    removed.filter((name) => name !== cookie.name),
  );
}

async function answer(visit: Visit): Promise<Reply> {
  const { jurisdiction, scope } = visit;
  refuseOtherSites(visit);
  cookieExpiry(visit);
  const { removed, kept, ended } = await signOutCookies(visit, (each) =>
    passesFilters(visit, each),
  );
  const usesHandler = ended > 0 && formatOf(visit) === 'html';
  const occasion = { title: TITLE, status: 200, args: [] };
  const reply =
    (await handlerReply(
      visit,
      () => (usesHandler ? jurisdiction.setting('SIGNOUT_HANDLER', scope) : undefined),
      occasion,
    )) ??
    (await render(
      visit,
      credentialsAnswer(
        visit,
        kept.length > 0 ? (await readSession(visit, kept)).all : [],
        signedOutPage(visit),
      ),
    ));
  return withCookies(reply, removeCookies(visit, removed));
}

export const signoutRoute: RouteOptions = {
  method: GET_OR_POST,
  url: '/dacs_signout',
  schema: serviceSchema({
    summary: 'End credentials, and list those that remain',
    args: {
      ...FILTERS,
      DACS_AUTH_SUCCESS_HANDLER: 'Where "Sign in again" on the page leads in the end.',
    },
    root: 'dacs_current_credentials',
    content: CREDENTIALS_SCHEMA,
  }),
  config: { dacs: { root: 'dacs_current_credentials', kind: 'filter' } },
  handler: answering(answer),
};
