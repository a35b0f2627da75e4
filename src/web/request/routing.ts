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
  if (path.includes(ACCESS)) return accessRoute(site, path);
  try {
    const location = locate(site.configuration.jurisdictions, request);
    // The router would decode an escape, and rules about a service know only its plain name.
    if (!location || !/^[\w./-]*$/.test(location.name)) return undefined;
    const route = `/${location.name}`;
    if (isProxyRoute(route)) return undefined;
    request[PLACE] = { site, location };
    return route;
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
  const place = request[PLACE];
  return place && `/${place.location.name}`;
}

/** What a table by route has for a path: its own entry, or that of a folder such as `/assets/*`. */
export function entryFor<T>(byRoute: ReadonlyMap<unknown, T>, path: string): T | undefined {
  return byRoute.get(path) ?? byRoute.get(path.replace(/(?<=.\/).*/, '*'));
}
