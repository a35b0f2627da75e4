import { withQuery } from '../../text/url-encoding.js';
import { accountPage } from '../account/page.js';
import { cookieShortfall } from '../reply/cookies.js';
import { identityValues, signedInPage } from '../reply/describe-credentials.js';
import { renderPage, type Page } from '../reply/pages.js';
import { redirect } from '../reply/reply.js';
import { checkedLocation, wantedReturn } from '../request/browser-rules.js';
import { originOf } from '../request/view.js';
import { signedIn, type Visit } from '../request/visit.js';
import { READ_ONLY, type Service } from '../service.js';
import { failureAlert, signInForm } from './form.js';
import { SIGNED_OUT } from './signout.js';

/** A page that shows whoever is signed in. A string from `make` is a place to redirect to. */
export function page(make: (visit: Visit) => Page | string | Promise<Page | string>): Service {
  return {
    methods: READ_ONLY,
    kind: 'filter',
    async answer(visit) {
      const people = await signedIn(visit);
      const made = await make(visit);
      return typeof made === 'string'
        ? redirect(made)
        : renderPage(visit, { ...identityValues(visit, people), ...made });
    },
  };
}

/** The sign-in page, with the way back to this one. */
export function signInFirst({ base, name }: Visit): string {
  return withQuery(`${base}/login`, [['DACS_AUTH_SUCCESS_HANDLER', `${base}/${name}`]]);
}

export const home = page(
  ({ base, people }) => `${base}/${people.length > 0 ? 'account' : 'login'}`,
);

export const login = page((visit) => {
  const wanted = wantedReturn(visit) ?? visit.args.get('DACS_ERROR_URL');
  if (wanted) checkedLocation(visit, wanted, 'the return URL');
  return signInForm(visit);
});

export const account = page((visit) => {
  if (visit.people.length > 0) return accountPage(visit);
  if (!visit.args.has('signed_in')) return `${visit.base}/login`;
  const cause = cookieShortfall(visit, new URL(originOf(visit.view) + visit.view.path));
  const usual =
    'You are not signed in. If you signed in just now, the browser has not kept the cookie: allow cookies for this site.';
  return { ...signInForm(visit), warning: cause ?? usual };
});

export const HANDLER_PAGES = {
  'auth_ok.html': page(({ people }) => signedInPage(people)),
  'auth_failed.html': page((visit) => ({
    ...signInForm(visit),
    alert: failureAlert(Number(visit.args.get('DACS_ERROR_CODE') ?? 800)),
  })),
  'acs_failed.html': page((visit) =>
    visit.people.length === 0
      ? { ...signInForm(visit), notice: 'Sign in to see that page.' }
      : {
          template: 'signed-in',
          title: 'Access denied',
          alert: 'Your account may not see that page.',
        },
  ),
  'signout_ok.html': page(() => SIGNED_OUT),
};
