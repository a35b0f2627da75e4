import { userHistory } from '../../admin/history.js';
import { many } from '../reply/schema.js';
import { apiRoute } from './route.js';
import { record, text, TIME, timeOf } from './schema.js';

const EVENT = record({
  kind: { ...text(), enum: ['sign-in', 'sign-out'] },
  time: TIME,
  address: text(),
  userAgent: text(),
});

export const historyRoutes = [
  apiRoute({
    method: 'GET',
    url: '/users/:name/history',
    schema: {
      operationId: 'getHistory',
      summary: "List a user's latest sign-ins and sign-outs",
      response: { 200: record({ history: many(EVENT) }) },
    },
    handler: async (operator, { params }) => ({
      history: (await userHistory(operator, params.name)).map(({ kind, time, address, agent }) => ({
        kind,
        time: timeOf(time),
        address,
        userAgent: agent,
      })),
    }),
  }),
];
