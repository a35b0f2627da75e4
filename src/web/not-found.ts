import type { IncomingMessage } from 'node:http';
import { isNavigation } from './access/request-kind.js';
import { renderPage } from './reply/pages.js';
import { problemReply } from './reply/problem.js';
import { invalid, Refusal } from './reply/refusal.js';
import { textReply, type Reply } from './reply/reply.js';
import { locate } from './request/locate.js';
import { openVisit, type Site } from './request/visit.js';

const PAGE = { template: 'message', title: 'Not found', text: 'There is no such service or page.' };

/** The reply to a request for which there is no route. A browser gets a page. */
export async function notFound(site: Site, request: IncomingMessage): Promise<Reply> {
  try {
    const location = locate(site.configuration.jurisdictions, request);
    if (!location)
      return textReply(
        404,
        `No <Jurisdiction uri="…"> matches this request for the host ${request.headers.host ?? ''}.`,
      );
    if (`${location.name}/`.startsWith('api/'))
      return problemReply(invalid('the API has no such path; openapi.json lists its routes', 404));
    const plain = textReply(404, PAGE.text);
    if (!isNavigation(request)) return plain;
    return await renderPage(openVisit(site, request, location, []), PAGE, 404).catch(() => plain);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return textReply(error.status, `801 Invalid argument: ${error.message}`);
  }
}
