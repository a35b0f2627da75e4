import { factorsOf, removeFactor, removeFactors, removePin, setPin } from '../../admin/factors.js';
import { many } from '../reply/schema.js';
import { apiRoute } from './route.js';
import { flag, record, someText, text } from './schema.js';

const FACTOR = record(
  {
    kind: text('token, grid, passkey, tgma or card'),
    id: text('Where a user may have several of the kind.'),
    label: text(),
    hasPin: flag(),
  },
  'id',
  'hasPin',
);

export const factorRoutes = [
  apiRoute<{ pin: string }>({
    method: 'PUT',
    url: '/users/:name/pin',
    schema: {
      operationId: 'setPin',
      summary: "Set a user's PIN",
      body: record({ pin: someText('A string, so that leading zeros count.') }),
    },
    handler: (operator, { params, body }) => setPin(operator, params.name, body.pin),
  }),
  apiRoute({
    method: 'DELETE',
    url: '/users/:name/pin',
    schema: { operationId: 'removePin', summary: "Remove a user's PIN" },
    handler: (operator, { params }) => removePin(operator, params.name),
  }),
  apiRoute({
    method: 'GET',
    url: '/users/:name/factors',
    schema: {
      operationId: 'listFactors',
      summary: "List a user's factors",
      response: { 200: record({ factors: many(FACTOR) }) },
    },
    handler: async (operator, { params }) => ({ factors: await factorsOf(operator, params.name) }),
  }),
  apiRoute({
    method: 'DELETE',
    url: '/users/:name/factors',
    schema: {
      operationId: 'removeFactors',
      summary: "Remove all of a user's factors and end their sessions, as for a lost phone",
    },
    handler: (operator, { params }) => removeFactors(operator, params.name),
  }),
  apiRoute<unknown, { id?: string }>({
    method: 'DELETE',
    url: '/users/:name/factors/:kind',
    schema: {
      operationId: 'removeFactor',
      summary: 'Remove one factor',
      query: { id: someText('Which one, where the list gives an id.') },
    },
    handler: (operator, { params, query }) =>
      removeFactor(operator, params.name, params.kind, query.id),
  }),
];
