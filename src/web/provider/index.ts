import type { FastifyInstance } from 'fastify';
import { lazily } from '../../text/lazily.js';
import { isForProvider } from './routing.js';

const loadServe = lazily(async () => {
  await (await import('./load.js')).loadLibrary();
  return import('./serve.js');
});

/**
 * The OpenID provider, under `/oidc/`. It is a hook and not a route, since a reload may add the
 * first Client clause or remove the last, and Fastify cannot change its routes.
 */
export function openIdProvider(app: FastifyInstance): void {
  app.addHook('onRequest', (request, reply, done) => {
    if (!isForProvider(request.raw)) done();
    else
      loadServe()
        .then(({ serve }) => serve(request, reply))
        .catch(done);
  });
}
