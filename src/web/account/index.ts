import type { FastifyPluginCallback } from 'fastify';
import { apiKeyRoute } from './api-key.js';
import { endApplicationRoute } from './applications.js';
import { accountRoute } from './page.js';
import { passkeyRoute } from './passkey.js';
import { passwdRoute } from './passwd.js';
import { profileRoute } from './profile.js';
import { endSessionsRoute } from './sessions.js';

/** A user's own page, sessions, password and passkeys. */
export const account: FastifyPluginCallback = (app, _options, done) => {
  app.route(accountRoute);
  app.route(endSessionsRoute);
  app.route(endApplicationRoute);
  app.route(profileRoute);
  app.route(passwdRoute);
  app.route(passkeyRoute);
  app.route(apiKeyRoute);
  done();
};
