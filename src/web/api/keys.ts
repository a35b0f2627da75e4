import { endKey, keysOf } from '../../admin/keys.js';
import { many } from '../reply/schema.js';
import { apiRoute } from './route.js';
import { record, text, TIME, timeOf } from './schema.js';

const KEY = record({ id: text(), name: text(), created: TIME, expires: TIME }, 'expires');

export const keyRoutes = [
  apiRoute({
    method: 'GET',
    url: '/users/:name/keys',
    schema: {
      operationId: 'listKeys',
      summary: "List a user's API keys",
      response: { 200: record({ keys: many(KEY) }) },
    },
    handler: async (operator, { params }) => ({
      keys: (await keysOf(operator, params.name)).map(({ id, name, created, expires }) => ({
        id,
        name,
        created: timeOf(created),
        expires: expires === undefined ? undefined : timeOf(expires),
      })),
    }),
  }),
  apiRoute({
    method: 'DELETE',
    url: '/users/:name/keys/:id',
    schema: { operationId: 'endKey', summary: 'End an API key' },
    handler: (operator, { params }) => endKey(operator, params.name, params.id),
  }),
];
