// Who is signed in.
import type { RouteOptions } from 'fastify';
import { listSessions, signOutUser } from '../../admin/sessions.js';
import { withQuery } from '../../text/url-encoding.js';
import { describeDevice } from '../reply/devices.js';
import { moment } from '../reply/times.js';
import { present, required } from '../request/arguments.js';
import { consoleAction, consolePage } from './page.js';
import { PAGE_SIZE } from './slices.js';
import { userPath } from './user-values.js';

const PATH = '/admin/sessions';

const list = consolePage(PATH, 'sessions', async (operator, visit) => {
  const after = visit.args.get('AFTER') || undefined;
  const { sessions, next } = await listSessions(operator, { after, limit: PAGE_SIZE });
  const now = operator.jurisdiction.now();
  return {
    template: 'admin-sessions',
    title: 'Signed in',
    sessions: sessions.map((session) => ({
      ...session,
      path: userPath(session.username),
      device: describeDevice(session.userAgent),
      started: moment(session.started, now),
      lastUse: moment(session.lastUse, now),
    })),
    after,
    pager: (after ?? next) !== undefined && {
      first: after !== undefined && PATH,
      next: next !== undefined && withQuery(PATH, [['AFTER', next]]),
    },
  };
});

const signOut = consoleAction(`${PATH}/end`, async (operator, visit) => {
  const username = required(visit, 'USERNAME');
  await signOutUser(operator, username, required(visit, 'ID'));
  return {
    to: withQuery(PATH, present(visit, ['AFTER'])),
    notice: `${username} is signed out of that session.`,
  };
});

export const SESSION_ROUTES: readonly RouteOptions[] = [list, signOut];
