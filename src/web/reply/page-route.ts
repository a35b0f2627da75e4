import type { RouteOptions } from 'fastify';
import { withQuery } from '../../text/url-encoding.js';
import { answering, READ_ONLY } from '../request/service.js';
import { signedIn, type Visit } from '../request/visit.js';
import { identityValues } from './describe-credentials.js';
import { renderPage, type Page } from './pages.js';
import { redirect } from './reply.js';

/** A page that shows whoever is signed in. A string from `make` is a place to redirect to. */
export function pageRoute(
  url: string,
  make: (visit: Visit) => Page | string | Promise<Page | string>,
): RouteOptions {
  return {
    method: READ_ONLY,
    url,
    config: { dacs: { kind: 'filter' } },
    handler: answering(async (visit) => {
      const people = await signedIn(visit);
      const made = await make(visit);
      return typeof made === 'string'
        ? redirect(made)
        : renderPage(visit, { ...identityValues(visit, people), ...made });
    }),
  };
}

/** The sign-in page, with the way back to this one. */
export function signInFirst({ base, name }: Visit): string {
  return withQuery(`${base}/login`, [['DACS_AUTH_SUCCESS_HANDLER', `${base}/${name}`]]);
}
