import type { IncomingMessage } from 'node:http';
import { hasClients } from '../../provider/clients.js';
import { placeOf, routedTo } from '../request/routing.js';

export const MOUNT = '/oidc';

/** Whether routeOf() has sent the request to the provider of a jurisdiction that has one. */
export function isForProvider(request: IncomingMessage): boolean {
  return (
    routedTo(request)?.startsWith(`${MOUNT}/`) === true &&
    hasClients(placeOf(request).location.jurisdiction)
  );
}
