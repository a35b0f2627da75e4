import type { FastifyPluginCallback } from 'fastify';
import { AUTH_MODULES, ROLES_MODULES } from '../../modules/registry.js';
import { listJurisdictionsRoute } from './list-jurisdictions.js';
import { authEndpoint, rolesEndpoint } from './module-endpoints.js';
import { versionRoute } from './version.js';

/** What clients and other servers ask of this one: its jurisdictions, its version and its modules. */
export const federation: FastifyPluginCallback = (app, _options, done) => {
  app.route(listJurisdictionsRoute);
  app.route(versionRoute);
  for (const module of AUTH_MODULES) app.route(authEndpoint(module));
  for (const module of ROLES_MODULES) app.route(rolesEndpoint(module));
  done();
};
