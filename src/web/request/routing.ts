import type { IncomingMessage } from 'node:http';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { Refusal } from '../reply/refusal.js';
import { locate, servicePath, type Location } from './locate.js';
import { splitTarget } from './view.js';
import type { Site } from './visit.js';

const PLACE = Symbol('dacs place');
const HEALTH = ['/healthz', '/readyz'];
const ACCESS = '/dacs_acs/';

/** Where a request has been routed, under the configuration of that moment. */
interface Place {
  readonly site: Site;
  readonly location: Location;
}

type Placed = IncomingMessage & { originalUrl?: string; [PLACE]?: Place };

/** The paths that come before a service's name. */
export function basesOf(jurisdictions: readonly Jurisdiction[]): string[] {
  return [...new Set(['', ...jurisdictions.flatMap((each) => [each.uri.path, servicePath(each)])])];
}

/** Whether a route is for a proxy or a monitor, and so is no jurisdiction's service. */
export function isProxyRoute(route: string): boolean {
  return HEALTH.includes(route) || route.startsWith(ACCESS);
}

/** Only exact paths count, since a proxy can keep from its visitors only those that it knows. */
function accessRoute({ configuration }: Site, path: string): string | undefined {
  const at = path.lastIndexOf(ACCESS);
  const isAtBase = at === 0 || basesOf(configuration.jurisdictions).includes(path.slice(0, at));
  return isAtBase && /^\/dacs_acs\/[a-z-]+$/.test(path.slice(at)) ? path.slice(at) : undefined;
}

/**
 * The path of the route that a request is for, without its jurisdiction's path, prefix and suffix.
 * Undefined if it is for none of ours.
 */
export function routeOf(site: Site, request: Placed): string | undefined {
  const { path } = splitTarget(request.originalUrl ?? request.url ?? '');
  if (HEALTH.includes(path)) return path;
  const forProxy = path.includes(ACCESS) ? accessRoute(site, path) : undefined;
  if (forProxy !== undefined) return forProxy;
  try {
    const location = locate(site.configuration.jurisdictions, request);
    if (location?.route === undefined || isProxyRoute(location.route)) return undefined;
    request[PLACE] = { site, location };
    return location.route;
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}

/** What routeOf() has found. */
export function placeOf(request: Placed): Place {
  const place = request[PLACE];
  if (!place) throw new Error('the request has reached a service without a jurisdiction');
  return place;
}

/** The route that routeOf() has given, if it is a jurisdiction's. */
export function routedTo(request: Placed): string | undefined {
  return request[PLACE]?.location.route;
}

/** The values of a route's `:name` parameters in a path from routeOf(). Undefined if it does not fit. */
export function parametersIn(route: string, path: string): Record<string, string> | undefined {
  const [wanted, given] = [route.split('/'), path.split('/')];
  const fits = (part: string, index: number): boolean =>
    part.startsWith(':') || part === given[index];
  if (wanted.length !== given.length || !wanted.every(fits)) return undefined;
  return Object.fromEntries(
    wanted.flatMap((part, index) =>
      part.startsWith(':') ? [[part.slice(1), decodeURIComponent(given[index] ?? '')]] : [],
    ),
  );
}

/**
 * What a table by route has for a path: its own entry, that of a route with parameters, or that of
 * a folder such as `/assets/*`.
 */
export function entryFor<T>(byRoute: ReadonlyMap<string, T>, path: string): T | undefined {
  const fitting = (route: string): boolean =>
    route.includes('/:') && parametersIn(route, path) !== undefined;
  return (
    byRoute.get(path) ??
    byRoute.get([...byRoute.keys()].find(fitting) ?? path.replace(/(?<=.\/).*/, '*'))
  );
}
