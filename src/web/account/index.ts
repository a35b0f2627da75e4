import type { FastifyPluginCallback } from 'fastify';
import { accountRoute } from './page.js';
import { passkeyRoute } from './passkey.js';
import { passwdRoute } from './passwd.js';

/** A user's own page, password and passkeys. */
export const account: FastifyPluginCallback = (app, _options, done) => {
  app.route(accountRoute);
  app.route(passwdRoute);
  app.route(passkeyRoute);
  done();
};
