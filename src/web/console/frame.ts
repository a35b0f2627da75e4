// What surrounds every page of the console, and what is shown to those whom it refuses.
import { RECENT_SECS } from '../../auth/demands.js';
import { isAdministrator } from '../../credentials/identity-functions.js';
import { withQuery, type Pairs } from '../../text/url-encoding.js';
import { neededForChanges, SignInNeeded, type Lack } from '../admin/gate.js';
import { identityValues } from '../reply/describe-credentials.js';
import { alertFor } from '../reply/formats.js';
import { renderPage, type Page } from '../reply/pages.js';
import type { Refusal } from '../reply/refusal.js';
import { redirect, withHeaders, type Reply } from '../reply/reply.js';
import { actsAsAdministrator } from '../request/ownership.js';
import { signedIn, type Visit } from '../request/visit.js';
import { signInUrl } from '../sign-in/destination.js';
import { navigation, type Section } from './navigation.js';

/** The page that a request shows, or whose form it comes from. */
export interface Origin {
  readonly path: string;
  readonly query: Pairs;
  readonly section?: Section;
}

// With a minute to spare, so that the sign-in is still recent when the change is sent.
const MAX_AGE = String(RECENT_SECS - 60);

const DEMANDS: Record<Lack, Pairs> = {
  'sign-in': [],
  'recent sign-in': [['MAX_AGE', MAX_AGE]],
  'second factor': [
    ['SECOND_FACTOR', '1'],
    ['MAX_AGE', MAX_AGE],
  ],
};

function signInFor(visit: Visit, { lack }: SignInNeeded, { path, query }: Origin): string {
  return withQuery(signInUrl(visit, withQuery(visit.base + path, query)), DEMANDS[lack]);
}

export function initialOf(name: string): string {
  return (/^./u.exec(name)?.[0] ?? '').toUpperCase();
}

/** After a POST, this makes the browser fetch the next page with GET. */
export function seeOther(location: string): Reply {
  return { ...redirect(location), status: 303 };
}

/** Renders a page inside the console's layout. */
export async function framed(
  visit: Visit,
  origin: Origin,
  page: Page,
  status = 200,
): Promise<Reply> {
  const { username = '' } =
    visit.people.find((person) => isAdministrator(visit.jurisdiction, [person])) ?? {};
  const needed = await neededForChanges(visit);
  const frame = {
    layout: 'admin-layout',
    navigation: navigation(origin.section),
    me: { username, initial: initialOf(username) },
    signInAgain: needed && signInFor(visit, needed, origin),
    owesFactor: needed?.lack === 'second factor',
  };
  const shown = await renderPage(visit, { ...page, ...frame }, status);
  const { refresh } = page;
  return typeof refresh === 'number' ? withHeaders(shown, { refresh: String(refresh) }) : shown;
}

/** Answers a refusal with the sign-in page if that would help, and otherwise says what is wrong. */
export async function refusalPage(visit: Visit, origin: Origin, refusal: Refusal): Promise<Reply> {
  if (refusal instanceof SignInNeeded) {
    const location = signInFor(visit, refusal, origin);
    return visit.method === 'POST' ? seeOther(location) : redirect(location);
  }
  const { status, headers } = refusal;
  // The cookies may be what was refused.
  const people = await signedIn(visit).catch(() => []);
  const alert = alertFor(refusal);
  const title = status === 404 ? 'Not found' : 'That did not work';
  const back = visit.method === 'POST' ? withQuery(origin.path, origin.query) : '/admin/users';
  const reply = actsAsAdministrator(visit)
    ? await framed(visit, origin, { template: 'admin-message', title, alert, back }, status)
    : await renderPage(
        visit,
        {
          template: 'admin-refused',
          title: status === 403 ? 'The console is for administrators' : title,
          alert,
          ...identityValues(visit, people),
        },
        status,
      );
  return withHeaders(reply, headers);
}
