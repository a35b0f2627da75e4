import { makeLink } from '../../admin/links.js';
import { apiRoute } from './route.js';
import { flag, object, record, text, TIME, timeOf } from './schema.js';

export const linkRoutes = [
  apiRoute<{ send?: boolean }>({
    method: 'POST',
    url: '/users/:name/link',
    schema: {
      operationId: 'makeLink',
      summary: 'Make a link by which a user sets their password',
      body: object({ send: flag('Mail it to the user too.') }),
      response: { 200: record({ url: text(), expires: TIME, sent: flag('The mail is queued.') }) },
    },
    async handler(operator, { params, body }) {
      const { url, expires, sent } = await makeLink(operator, params.name, body);
      return { url, expires: timeOf(expires), sent };
    },
  }),
];
