import type { FastifyPluginCallback } from 'fastify';
import { readinessChecks } from '../../admin/health.js';
import { openLog } from '../../config/logging.js';
import { recently } from '../../store/recent.js';
import { messageOf } from '../../text/messages.js';
import { textReply, type Reply } from '../reply/reply.js';
import { send } from '../reply/send.js';
import { ignoreBodies } from '../request/body.js';
import type { Site, SiteOptions } from '../request/visit.js';

/** Whether requests can be decided. The cause is for the log, since anyone may ask. */
const readiness = recently(async ({ configuration, logging }: Site): Promise<Reply> => {
  for (const jurisdiction of configuration.jurisdictions) {
    try {
      await Promise.all(readinessChecks(jurisdiction).map(({ run }) => run()));
    } catch (error) {
      openLog(jurisdiction, logging).write('error', `not ready: ${messageOf(error)}`);
      return textReply(503, 'not ready');
    }
  }
  return textReply(200, 'ok');
});

/** What a monitor asks: whether the server runs, and whether it can decide. */
export const health: FastifyPluginCallback<SiteOptions> = (app, { site }, done) => {
  ignoreBodies(app);
  app.all('/healthz', (_request, reply) => send(reply, textReply(200, 'ok')));
  app.all('/readyz', async (_request, reply) => {
    send(reply, await readiness(site()));
    return reply;
  });
  done();
};
