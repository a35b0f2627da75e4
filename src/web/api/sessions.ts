import type { SessionSummary } from '../../accounts/sessions.js';
import { listSessions, signOutUser, userSessions } from '../../admin/sessions.js';
import { paged, pageOf, PAGING, type Paging } from './paging.js';
import { apiRoute } from './route.js';
import { flag, record, text, TIME, timeOf } from './schema.js';

const SESSION = {
  id: text(),
  address: text(),
  userAgent: text(),
  started: TIME,
  lastUse: TIME,
  expires: TIME,
  isLasting: flag('The user chose to stay signed in.'),
};

function shown(session: SessionSummary): object {
  const { id, address, userAgent, started, lastUse, expires, isLasting } = session;
  const times = { started: timeOf(started), lastUse: timeOf(lastUse), expires: timeOf(expires) };
  return { id, address, userAgent, ...times, isLasting };
}

export const sessionRoutes = [
  apiRoute<unknown, Paging>({
    method: 'GET',
    url: '/sessions',
    schema: {
      operationId: 'listSessions',
      summary: 'List who is signed in',
      query: PAGING,
      response: { 200: paged('sessions', record({ username: text(), ...SESSION })) },
    },
    async handler(operator, { query }) {
      const { sessions, next } = await listSessions(operator, query);
      return {
        sessions: sessions.map((each) => ({ username: each.username, ...shown(each) })),
        next,
      };
    },
  }),
  apiRoute<unknown, Paging>({
    method: 'GET',
    url: '/users/:name/sessions',
    schema: {
      operationId: 'listUserSessions',
      summary: "List a user's sessions",
      query: PAGING,
      response: { 200: paged('sessions', record(SESSION)) },
    },
    async handler(operator, { params, query }) {
      const all = await userSessions(operator, params.name);
      const { items, next } = pageOf(all, ({ id }) => id, query);
      return { sessions: items.map(shown), next };
    },
  }),
  apiRoute({
    method: 'DELETE',
    url: '/users/:name/sessions',
    schema: { operationId: 'signOutUser', summary: 'Sign a user out everywhere' },
    handler: (operator, { params }) => signOutUser(operator, params.name),
  }),
  apiRoute({
    method: 'DELETE',
    url: '/users/:name/sessions/:id',
    schema: { operationId: 'endSession', summary: 'End one session' },
    handler: (operator, { params }) => signOutUser(operator, params.name, params.id),
  }),
];
