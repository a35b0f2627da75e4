// The two kinds of route that the console is made of. Paths here lack the jurisdiction's base.
import type { FastifyRequest, RouteOptions } from 'fastify';
import type { Operator } from '../../admin/operator.js';
import { parseForm, type Pairs } from '../../text/url-encoding.js';
import { operatorOf } from '../admin/gate.js';
import { alertFor } from '../reply/formats.js';
import type { Page } from '../reply/pages.js';
import { asRefusal, type Refusal } from '../reply/refusal.js';
import { redirect, withHeaders, type Reply } from '../reply/reply.js';
import { answering, type ServiceConfig } from '../request/service.js';
import type { Visit } from '../request/visit.js';
import { framed, refusalPage, seeOther, type Origin } from './frame.js';
import type { Section } from './navigation.js';
import { NOTICE, noticeIn, withNotice } from './notices.js';

type Make = (operator: Operator, visit: Visit) => Page | Promise<Page>;

/** A change that is made: the path to go on to, such as `/admin/users`, and what to say there. */
export interface Done {
  readonly to: string;
  readonly notice: string;
}

const SECRET = /PASSWORD|PIN|KEY|SECRET/;

/** By path, so that a refused form can be shown again. It is filled as the modules load. */
const pages = new Map<string, { readonly section: Section; readonly make: Make }>();

function originAt(path: string, query: string): Origin {
  const pairs = parseForm(query).filter(([name]) => name !== NOTICE);
  return { path, query: pairs, section: pages.get(path)?.section };
}

/** A form's page is the one that the browser names, or else the nearest at or above its action. */
function originOf({ method, request, base, view }: Visit, url: string): Origin {
  const from = method === 'POST' ? URL.parse(request.headers.referer ?? '') : null;
  const named = from?.pathname.startsWith(base) ? from.pathname.slice(base.length) : '';
  if (from && pages.has(named)) return originAt(named, from.search.slice(1));
  let path = url;
  while (path !== '/admin' && !pages.has(path)) path = path.replace(/\/[^/]*$/, '') || '/admin';
  return originAt(path, view.query);
}

export function configFor(url: string): { dacs: ServiceConfig } {
  return { dacs: { refuse: (visit, why) => refusalPage(visit, originOf(visit, url), why) } };
}

export function consolePage(url: string, section: Section, make: Make): RouteOptions {
  pages.set(url, { section, make });
  return {
    method: ['GET', 'HEAD'],
    url,
    config: configFor(url),
    handler: answering(async (visit) => {
      const operator = operatorOf(visit);
      const page = { notice: await noticeIn(operator, visit), ...(await make(operator, visit)) };
      return framed(visit, originOf(visit, url), page);
    }),
  };
}

/** For those who type the console's address as a folder's. */
export const trailingSlashRoute: RouteOptions = {
  method: ['GET', 'HEAD'],
  url: '/admin/',
  config: configFor('/admin'),
  handler: answering(({ base }) => redirect(`${base}/admin`)),
};

/** The form's page once more, with the reason. Its template finds the fields in `typed`. */
async function showAgain(visit: Visit, origin: Origin, refusal: Refusal): Promise<Reply> {
  const make = pages.get(origin.path)?.make;
  if (!make || refusal.status >= 500) throw refusal;
  const typed: Pairs = [...visit.args].filter(([name]) => !SECRET.test(name));
  const args = new Map([...typed, ...origin.query]);
  let page: Page;
  try {
    page = await make(operatorOf(visit), { ...visit, args });
  } catch {
    // The first reason is the one to tell.
    throw refusal;
  }
  const again = { ...page, alert: alertFor(refusal), typed: Object.fromEntries(typed) };
  return withHeaders(await framed(visit, origin, again, refusal.status), refusal.headers);
}

/** A form's action. It redirects when it is done, so that a reload repeats nothing, or shows a page. */
export function consoleAction(
  url: string,
  act: (operator: Operator, visit: Visit, request: FastifyRequest) => Promise<Done | Page>,
  options: Pick<ServiceConfig, 'takesFile'> = {},
): RouteOptions {
  return {
    method: 'POST',
    url,
    config: { dacs: { ...configFor(url).dacs, ...options } },
    handler: answering(async (visit, request) => {
      const [operator, origin] = [operatorOf(visit), originOf(visit, url)];
      let outcome: Done | Page;
      try {
        outcome = await act(operator, visit, request);
      } catch (error) {
        return showAgain(visit, origin, asRefusal(error, visit.log));
      }
      return 'template' in outcome
        ? framed(visit, origin, outcome)
        : seeOther(await withNotice(operator, visit.base + outcome.to, outcome.notice));
    }),
  };
}
