import type { IncomingMessage } from 'node:http';
import { hasClients } from '../../provider/clients.js';
import { placeOf, routedTo } from '../request/routing.js';

export const MOUNT = '/oidc';
/** The library's router ignores letter case, and a rule about `/oidc/token` does not. */
const ENDPOINT = new RegExp(`^${MOUNT}/[^A-Z/]*(/|$)`);

/** Whether routeOf() has sent the request to the provider of a jurisdiction that has one. */
export function isForProvider(request: IncomingMessage): boolean {
  return (
    ENDPOINT.test(routedTo(request) ?? '') && hasClients(placeOf(request).location.jurisdiction)
  );
}
