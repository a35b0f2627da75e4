import type { FastifyPluginCallback } from 'fastify';
import { administratorsOnly } from '../admin/gate.js';
import { blockRoutes } from './blocks.js';
import { factorRoutes } from './factors.js';
import { hardwareRoutes } from './hardware.js';
import { historyRoutes } from './history.js';
import { keyRoutes } from './keys.js';
import { linkRoutes } from './links.js';
import { roleRoutes } from './roles.js';
import { sessionRoutes } from './sessions.js';
import { tokenRoutes } from './tokens.js';
import { userRoutes } from './users.js';
import { validateStrictly } from './validation.js';

const ROUTES = [
  userRoutes,
  factorRoutes,
  tokenRoutes,
  hardwareRoutes,
  sessionRoutes,
  keyRoutes,
  historyRoutes,
  linkRoutes,
  roleRoutes,
  blockRoutes,
].flat();

/** The administrators' JSON API, under /api/v1. */
export const api: FastifyPluginCallback = (app, _options, done) => {
  administratorsOnly(app, { takesKeys: true });
  validateStrictly(app);
  for (const route of ROUTES) app.route(route);
  done();
};
