import type fastifyCookie from '@fastify/cookie';
import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify';
import { scopesOf } from '../../credentials/readings.js';
import { requirePackage } from '../../text/commonjs.js';
import { messageOf } from '../../text/messages.js';
import { parseForm, type Pairs } from '../../text/url-encoding.js';
import { enforceServiceRules } from '../access/services.js';
import { keepCookieLayout } from '../reply/cookies.js';
import { renderRefusal } from '../reply/formats.js';
import { asRefusal, invalid, Refusal } from '../reply/refusal.js';
import { textReply, type Reply } from '../reply/reply.js';
import { send } from '../reply/send.js';
import { checkJurisdictionArgument, checkLimits, checkUserArguments } from './arguments.js';
import { acceptForms, bodyPairs, bodyRefusal, hasJsonArguments } from './body.js';
import { entryFor, placeOf, routedTo } from './routing.js';
import { argumentsSchema, validatorOf, type ArgumentsSchema } from './schema.js';
import type { ServiceConfig } from './service.js';
import { openVisit, type Visit } from './visit.js';

const VISIT = Symbol('dacs visit');

/** A caller who sends JSON is answered in JSON, unless FORMAT says otherwise. */
function argumentsOf(request: FastifyRequest): Pairs {
  const pairs = [...parseForm(placeOf(request.raw).location.view.query), ...bodyPairs(request)];
  const wantsJson = hasJsonArguments(request) && pairs.every(([name]) => name !== 'FORMAT');
  return wantsJson ? [...pairs, ['FORMAT', 'JSON']] : pairs;
}

/** Made on first use: after the body is parsed or, for an early refusal, without it. */
function visitOf(this: FastifyRequest & { [VISIT]?: Visit | null }): Visit {
  const { site, location } = placeOf(this.raw);
  return (this[VISIT] ??= openVisit(site, this.raw, location, argumentsOf(this)));
}

function configOf(request: FastifyRequest): ServiceConfig {
  return request.routeOptions.config.dacs ?? {};
}

/** Throws a Refusal unless the request has the scheme and keeps the limits that services demand. */
export function checkRequest(visit: Visit, { kind }: ServiceConfig): void {
  const { jurisdiction, view } = visit;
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
  if (kind !== 'filter') checkJurisdictionArgument(visit);
}

/** What every service demands of a request, before its own schema is asked. */
async function admit(request: FastifyRequest): Promise<void> {
  const { visit } = request;
  const { fault } = placeOf(request.raw).location;
  if (fault) throw fault;
  checkRequest(visit, configOf(request));
  await enforceServiceRules(visit, configOf(request).takesKeys);
  // A service takes its arguments from the query and the body alike, so one schema sees them all.
  request.query = Object.fromEntries(visit.args);
}

async function refusalReply(
  request: FastifyRequest,
  error: unknown,
  { root = 'dacs_error', refuse } = configOf(request),
): Promise<Reply> {
  const { visit } = request;
  const refusal = bodyRefusal(error) ?? asRefusal(error, visit.log);
  try {
    if (refuse) return await refuse(visit, refusal);
    visit.log.write('debug', `refused: ${refusal.message}`);
    return await renderRefusal(visit, refusal, { root });
  } catch (fault) {
    // A replaced page may be what is broken.
    visit.log.write('error', messageOf(fault));
    return textReply(503, '802 Internal error');
  }
}

/** Fastify answers 404 to a method that a route lacks. A service says 405, in the caller's FORMAT. */
function refuseOtherMethods(app: FastifyInstance): void {
  const routes = new Map<string, RouteOptions[]>();
  const refuse = (request: FastifyRequest, reply: FastifyReply): void => {
    const found = entryFor(routes, routedTo(request.raw) ?? '');
    const allowed = found?.flatMap(({ method }) => method) ?? [];
    // With a method that fits, it is the path's spelling that an application's router did not know.
    if (!found || allowed.includes(request.method)) {
      reply.callNotFound();
      return;
    }
    const { failure } = invalid(`the method must be ${allowed.join(' or ')}`);
    const refusal = new Refusal(failure, 405, { allow: allowed.join(', ') });
    void refusalReply(request, refusal, found[0]?.config?.dacs).then((made) => send(reply, made));
  };
  // As a hook, so that no body is read for it.
  app.all('/*', { schema: { hide: true }, onRequest: refuse }, refuse);
  app.addHook('onRoute', (route) => {
    // In an application, Fastify may add HEAD to each GET, which would run the service.
    if (route.method === 'HEAD') route.onRequest = refuse;
    else routes.set(route.routePath, [...(routes.get(route.routePath) ?? []), route]);
  });
}

/** Gives a scope the parsers, hooks, validation and error replies that all services share. */
export async function serviceLifecycle(app: FastifyInstance): Promise<void> {
  // An application that embeds us may have it already.
  if (!app.hasReplyDecorator('setCookie'))
    await app.register(requirePackage('@fastify/cookie') as typeof fastifyCookie, { hook: false });
  await acceptForms(app);
  app.decorateRequest(VISIT, null);
  app.decorateRequest('visit', { getter: visitOf });
  app.setValidatorCompiler<ArgumentsSchema>(({ schema }) => validatorOf(schema));
  // A reply is text by the time it is sent, so its schema only documents it.
  app.setSerializerCompiler(() => JSON.stringify);
  app.addHook('preValidation', admit);
  app.addHook('onSend', keepCookieLayout);
  app.setErrorHandler(async (error, request, reply: FastifyReply) => {
    send(reply, await refusalReply(request, error));
    return reply;
  });
  refuseOtherMethods(app);
  app.addHook('onRoute', (route) => {
    const kind = route.config?.dacs?.kind;
    if (kind !== 'file' && kind !== 'module')
      route.schema = { querystring: argumentsSchema({}), ...route.schema };
  });
}
