import type { FastifyPluginCallback } from 'fastify';
import { adminRoute } from './admin.js';
import { prenvRoute } from './prenv.js';

/** What only administrators use. */
export const admin: FastifyPluginCallback = (app, _options, done) => {
  app.route(adminRoute);
  app.route(prenvRoute);
  done();
};
