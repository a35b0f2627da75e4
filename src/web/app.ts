import type { FastifyInstance } from 'fastify';
import { access } from './access/index.js';
import { account } from './account/index.js';
import { admin } from './admin/index.js';
import { api } from './api/index.js';
import { adminConsole } from './console/index.js';
import { federation } from './federation/index.js';
import { files } from './files/index.js';
import { health } from './health/index.js';
import { openApi } from './openapi/index.js';
import { openIdProvider } from './provider/index.js';
import { recovery } from './recovery/index.js';
import { serviceLifecycle } from './request/lifecycle.js';
import { noteServices } from './request/service-names.js';
import type { SiteOptions } from './request/visit.js';
import { signIn } from './sign-in/index.js';
import { tokens } from './tokens/index.js';

const FEATURES = [signIn, account, recovery, tokens, admin, api, adminConsole, federation, files];

/** The routes that belong to a jurisdiction, and share its way of reading a request. */
async function services(app: FastifyInstance): Promise<void> {
  await serviceLifecycle(app);
  noteServices(app);
  openIdProvider(app);
  // Before the features, whose routes it describes.
  openApi(app);
  for (const feature of FEATURES) await app.register(feature);
}

/** The whole product, for our own server and for the library alike. */
export async function dacs(app: FastifyInstance, { site }: SiteOptions): Promise<void> {
  // A proxy or a monitor calls these by the server's own address, so they need no jurisdiction.
  await app.register(access, { site });
  await app.register(health, { site });
  await app.register(services);
}
