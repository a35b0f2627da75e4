import type { FastifyInstance } from 'fastify';
import { entryFor, isProxyRoute } from './routing.js';

// One table serves every server of a process, since all have the same routes.
const services = new Map<string, true>();

/** Notes the routes that are added to this scope from now on. */
export function noteServices(app: FastifyInstance): void {
  app.addHook('onRoute', ({ routePath }) => {
    if (routePath !== '/*' && !isProxyRoute(routePath)) services.set(routePath, true);
  });
}

/** Whether a service or a page has this name. It knows none until a server is ready. */
export function isService(name: string): boolean {
  return entryFor(services, encodeURI(`/${name}`)) ?? false;
}
