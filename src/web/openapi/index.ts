import type { FastifyInstance, RouteOptions } from 'fastify';
import { reply } from '../reply/reply.js';
import { answering } from '../request/service.js';
import { describeRoutes } from './document.js';

/** Serves openapi.json, made from the schemas of the routes that are added to this scope afterwards. */
export function openApi(app: FastifyInstance): void {
  const routes: RouteOptions[] = [];
  app.addHook('onRoute', (route) => {
    const { routePath, schema, method } = route;
    // In an application, Fastify may add HEAD to each GET.
    if (schema?.summary !== undefined && !schema.hide && method !== 'HEAD')
      routes.push({ ...route, url: routePath });
  });
  app.route({
    method: ['GET', 'HEAD'],
    url: '/openapi.json',
    config: { dacs: { kind: 'file' } },
    handler: answering(({ base }) =>
      reply(200, 'application/json', JSON.stringify(describeRoutes(routes, base), undefined, 2)),
    ),
  });
}
