import type { IncomingMessage } from 'node:http';
import type { FastifyInstance, onRequestHookHandler, RouteOptions } from 'fastify';
import { dacs } from './app.js';
import { isForProvider } from './provider/routing.js';
import { servicePaths } from './request/locate.js';
import { basesOf, entryFor, parametersIn, routedTo, routeOf } from './request/routing.js';
import { splitTarget } from './request/view.js';
import type { Site } from './request/visit.js';

// Our own server takes a jurisdiction's path off with rewriteUrl, which a plugin cannot set. Here
// each route is added under every path instead, with a constraint that only routeOf() can meet.

type Strategy = Parameters<FastifyInstance['addConstraintStrategy']>[0];
type Handlers = Parameters<ReturnType<Strategy['storage']>['set']>[1];

const SERVICE = /\/(dacs_|local_|cgi-bin\/dacs\/)/;
const ANY_ROUTE = '/*';
let mounted = 0;

function strategyFor(
  app: FastifyInstance,
  site: Site,
  name: string,
  known: ReadonlyMap<string, true>,
): Strategy {
  const isTheirPage = ({ method = 'GET', url = '' }: IncomingMessage): boolean => {
    const { path } = splitTarget(url);
    return !SERVICE.test(path) && Boolean(app.findRoute({ method, url: path }));
  };
  return {
    name,
    storage() {
      const byRoute = new Map<string, Handlers>();
      return {
        get: (route) => entryFor(byRoute, String(route)) ?? byRoute.get(ANY_ROUTE) ?? null,
        set: (route, handlers) => void byRoute.set(String(route), handlers),
      };
    },
    deriveConstraint(request) {
      const route = routeOf(site, request);
      const isKnown = route !== undefined && (entryFor(known, route) ?? isForProvider(request));
      return isKnown && !isTheirPage(request) ? route : undefined;
    },
  };
}

/** The application's router may refuse a long parameter, so ours are matched by the constraint alone. */
function withWildcard(url: string): string {
  return url.replace(/\/:.*/, '/*');
}

function fillParameters(route: string): onRequestHookHandler {
  return (request, _reply, done) => {
    request.params = parametersIn(route, routedTo(request.raw) ?? '');
    done();
  };
}

/** The paths at which a route may be asked for, beside its own. */
function aliasesOf(route: string, { configuration: { jurisdictions } }: Site): string[] {
  const suffixes = route.endsWith('*')
    ? []
    : jurisdictions.map((each) => servicePaths(each).suffix);
  const paths = basesOf(jurisdictions).flatMap((base) => [
    ...['', ...suffixes].map((suffix) => base + route + suffix),
    ...(route === '/' && base !== '' ? [base] : []),
  ]);
  return [...new Set(paths)].filter((path) => path !== route);
}

/** Adds the product's routes to an application's Fastify instance, whose own pages win over ours. */
export async function embed(app: FastifyInstance, site: Site): Promise<void> {
  const name = `dacs${++mounted}`;
  const known = new Map<string, true>();
  app.addConstraintStrategy(strategyFor(app, site, name, known));
  app.addHook(
    'onRoute',
    function (this: FastifyInstance, route: RouteOptions & { routePath: string }) {
      if (route.constraints) return;
      known.set(route.routePath, true);
      route.constraints = { [name]: route.routePath };
      route.config = { dacs: {}, ...route.config };
      if (route.routePath.includes('/:')) {
        route.url = withWildcard(route.url);
        route.onRequest = [fillParameters(route.routePath), route.onRequest ?? []].flat();
      }
      const { method, constraints } = route;
      for (const url of aliasesOf(withWildcard(route.routePath), site)) {
        const alias = {
          ...route,
          url: url.slice(this.prefix.length),
          schema: { ...route.schema, hide: true },
        };
        // With ignoreTrailingSlash two of the paths are one.
        const isThere = this.hasRoute({ method: [method].flat()[0] ?? 'GET', url, constraints });
        if (url.startsWith(`${this.prefix}/`) && !isThere) this.route(alias);
      }
    },
  );
  await app.register(dacs, { site: () => site });
}
