import type { FastifyPluginCallback } from 'fastify';
import { administratorsOnly } from '../admin/gate.js';
import { BLOCK_ROUTES } from './blocks.js';
import { clientsPage } from './clients.js';
import { HARDWARE_ROUTES } from './hardware.js';
import { IMPORT_ROUTES } from './import.js';
import { NEW_USER_ROUTES } from './new-user.js';
import { overviewPage } from './overview.js';
import { trailingSlashRoute } from './page.js';
import { ROLE_ROUTES } from './roles.js';
import { SESSION_ROUTES } from './sessions.js';
import { userRoute } from './user.js';
import { USER_ACTION_ROUTES } from './user-actions.js';
import { USER_LIST_ROUTES } from './users.js';
import { whyPage } from './why.js';

const USER_ROUTES = [...USER_LIST_ROUTES, ...NEW_USER_ROUTES, userRoute, ...USER_ACTION_ROUTES];
const SITE_ROUTES = [overviewPage, ...ROLE_ROUTES, ...SESSION_ROUTES, ...BLOCK_ROUTES, whyPage];

/** The administrators' pages, under /admin. */
export const adminConsole: FastifyPluginCallback = (app, _options, done) => {
  administratorsOnly(app);
  app.route(trailingSlashRoute);
  for (const route of USER_ROUTES) app.route(route);
  for (const route of HARDWARE_ROUTES) app.route(route);
  for (const route of SITE_ROUTES) app.route(route);
  for (const route of IMPORT_ROUTES) app.route(route);
  app.route(clientsPage);
  done();
};
