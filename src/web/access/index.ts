import type { FastifyPluginCallback, RouteHandlerMethod } from 'fastify';
import { batchReplies } from '../batching.js';
import { send } from '../reply/send.js';
import { ignoreBodies } from '../request/body.js';
import type { SiteOptions } from '../request/visit.js';
import { denialPage } from './denial-page.js';
import { INGRESS_NGINX } from './ingress-nginx.js';
import { checkForProxy, fault, FORWARD_AUTH, NGINX, type Adapter } from './proxies.js';

/** The access checks that a proxy makes for an application, with a route for each kind of proxy. */
export const access: FastifyPluginCallback<SiteOptions> = (app, { site }, done) => {
  const checkFor =
    (adapter: Adapter): RouteHandlerMethod =>
    (request, reply) => {
      const answer = checkForProxy(site(), request.raw, adapter);
      if (answer instanceof Promise) return answer.then((made) => (send(reply, made), reply));
      send(reply, answer);
      return undefined;
    };
  ignoreBodies(app);
  app.addHook('onSend', batchReplies);
  app.setErrorHandler((error, request, reply) => send(reply, fault(site(), request.raw, error)));
  app.all('/dacs_acs/auth-request', checkFor(NGINX));
  app.all('/dacs_acs/forward-auth', checkFor(FORWARD_AUTH));
  app.all('/dacs_acs/ingress-nginx', checkFor(INGRESS_NGINX));
  app.all('/dacs_acs/denial-page', async (request, reply) => {
    send(reply, await denialPage(site(), request.raw));
    return reply;
  });
  done();
};
