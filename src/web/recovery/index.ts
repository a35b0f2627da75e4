import type { FastifyPluginCallback } from 'fastify';
import { forgotRoute } from './forgot.js';
import { confirmAddressRoute, setPasswordRoute } from './link-pages.js';

/** The page for a forgotten password, and those that links lead to. */
export const recovery: FastifyPluginCallback = (app, _options, done) => {
  app.route(forgotRoute);
  app.route(setPasswordRoute);
  app.route(confirmAddressRoute);
  done();
};
