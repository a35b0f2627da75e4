import type { IncomingMessage } from 'node:http';
import { scopesOf } from '../credentials/readings.js';
import { messageOf } from '../text/messages.js';
import { parseForm } from '../text/url-encoding.js';
import { adapterAt, checkForProxy } from './access/proxies.js';
import { enforceServiceRules } from './access/services.js';
import { readiness } from './health/index.js';
import { checkFormat, renderRefusal } from './reply/formats.js';
import { asRefusal, invalid, Refusal } from './reply/refusal.js';
import { textReply, type Reply } from './reply/reply.js';
import { checkJurisdictionArgument, checkLimits, checkUserArguments } from './request/arguments.js';
import { readBody, type Form } from './request/body.js';
import { locate, type Location } from './request/locate.js';
import { splitTarget } from './request/view.js';
import { openVisit, type Site, type Visit } from './request/visit.js';
import { serviceNamed } from './routes/index.js';
import type { Service } from './service.js';

const NO_BODY: Form = { pairs: [] };

function admit(visit: Visit, { kind, methods = ['GET', 'POST'] }: Service): void {
  const { jurisdiction, view, method } = visit;
  if (!methods.includes(method)) {
    throw new Refusal(invalid(`the method must be ${methods.join(' or ')}`).failure, 405, {
      allow: methods.join(', '),
    });
  }
  if (kind === 'file') return;
  if (
    view.scheme !== 'https' &&
    scopesOf(visit).some((scope) => jurisdiction.setting('SECURE_MODE', scope))
  ) {
    throw invalid(
      'SECURE_MODE is on, so use HTTPS; behind a proxy, set TRUSTED_PROXY and send X-Forwarded-Proto',
    );
  }
  checkLimits(visit);
  if (kind === 'module') return;
  checkUserArguments(visit);
  checkFormat(visit);
  if (kind !== 'filter') checkJurisdictionArgument(visit);
}

async function refuse(visit: Visit, service: Service, refusal: Refusal): Promise<Reply> {
  try {
    if (service.refuse) return await service.refuse(visit, refusal);
    visit.log.write('debug', `refused: ${refusal.message}`);
    return await renderRefusal(visit, refusal, { root: service.root ?? 'dacs_error' });
  } catch (error) {
    // A replaced page may be what is broken.
    visit.log.write('error', messageOf(error));
    return textReply(503, '802 Internal error');
  }
}

async function serve(
  site: Site,
  request: IncomingMessage,
  location: Location,
  service: Service,
): Promise<Reply> {
  const body = request.method === 'POST' ? await readBody(request) : NO_BODY;
  const visit = openVisit(
    site,
    request,
    location,
    parseForm(location.view.query).concat(body.pairs),
  );
  try {
    const fault = location.fault ?? body.fault;
    if (fault) throw fault;
    admit(visit, service);
    await enforceServiceRules(visit);
    return await service.answer(visit);
  } catch (error) {
    return refuse(visit, service, asRefusal(error, visit.log));
  }
}

/** Undefined if the request is for no service of this site. */
export function dispatch(site: Site, request: IncomingMessage): Reply | Promise<Reply> | undefined {
  const { path } = splitTarget(request.url ?? '');
  // These answer on any host: a proxy or a monitor calls them by the server's own address.
  const adapter = adapterAt(site, path);
  if (adapter) return checkForProxy(site, request, adapter);
  if (path === '/healthz') return textReply(200, 'ok');
  if (path === '/readyz') return readiness(site);
  try {
    const location = locate(site.configuration.jurisdictions, request);
    const service = location && serviceNamed(location.name);
    if (!location || !service) return undefined;
    if (typeof service === 'function')
      return service().then((loaded) => serve(site, request, location, loaded));
    return serve(site, request, location, service);
  } catch (error) {
    if (error instanceof Refusal)
      return textReply(error.status, `801 Invalid argument: ${error.message}`);
    throw error;
  }
}

export function notFound({ configuration }: Site, request: IncomingMessage): Reply {
  if (locate(configuration.jurisdictions, request))
    return textReply(404, 'There is no such service or page.');
  return textReply(
    404,
    `No <Jurisdiction uri="…"> matches this request for the host ${request.headers.host ?? ''}.`,
  );
}
