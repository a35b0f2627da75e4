import type { RouteOptions } from 'fastify';
import {
  CREDENTIALS_SCHEMA,
  credentialsAnswer,
  signedInPage,
} from '../reply/describe-credentials.js';
import { render } from '../reply/formats.js';
import type { Reply } from '../reply/reply.js';
import { serviceSchema, suchAs } from '../request/schema.js';
import { answering, READ_ONLY } from '../request/service.js';
import { admitted, sessionOf, type Visit } from '../request/visit.js';

async function answer(visit: Visit): Promise<Reply> {
  const list = admitted(visit, await sessionOf(visit, true));
  return render(visit, credentialsAnswer(visit, list, signedInPage(list)));
}

export const currentCredentialsRoute: RouteOptions = {
  method: READ_ONLY,
  url: '/dacs_current_credentials',
  schema: serviceSchema({
    summary: 'List the credentials of the request',
    args: { DETAIL: suchAs('yes', 'no') },
    root: 'dacs_current_credentials',
    content: CREDENTIALS_SCHEMA,
  }),
  config: { dacs: { root: 'dacs_current_credentials' } },
  handler: answering(answer),
};
