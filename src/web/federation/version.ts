import type { RouteOptions } from 'fastify';
import { versionFields, versionLine } from '../../config/version.js';
import { render } from '../reply/formats.js';
import type { Reply } from '../reply/reply.js';
import { element } from '../reply/schema.js';
import { serviceSchema } from '../request/schema.js';
import { answering, READ_ONLY } from '../request/service.js';
import type { Visit } from '../request/visit.js';

function answer(visit: Visit): Promise<Reply> {
  return render(visit, {
    root: 'dacs_version',
    content: versionFields(),
    text: versionLine(),
    page: () => ({ template: 'message', title: 'Version', text: versionLine() }),
  });
}

export const versionRoute: RouteOptions = {
  method: READ_ONLY,
  url: '/dacs_version',
  schema: serviceSchema({
    summary: 'Tell the version',
    root: 'dacs_version',
    content: element('number release date revid other'),
  }),
  config: { dacs: { root: 'dacs_version' } },
  handler: answering(answer),
};
