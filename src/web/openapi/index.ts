import type { FastifyInstance, FastifySchema } from 'fastify';
import { reply } from '../reply/reply.js';
import { answering } from '../request/service.js';
import { describeServices } from './document.js';

/** Serves openapi.json, made from the schemas of the routes that are added to this scope afterwards. */
export function openApi(app: FastifyInstance): void {
  const schemas = new Map<string, FastifySchema>();
  app.addHook('onRoute', ({ routePath, schema }) => {
    if (schema?.summary !== undefined && !schema.hide) schemas.set(routePath, schema);
  });
  app.route({
    method: ['GET', 'HEAD'],
    url: '/openapi.json',
    config: { dacs: { kind: 'file' } },
    handler: answering(({ base }) =>
      reply(200, 'application/json', JSON.stringify(describeServices(schemas, base), undefined, 2)),
    ),
  });
}
