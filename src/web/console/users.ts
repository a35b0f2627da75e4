// The list of users, and the invitation of all who have no password.
import type { RouteOptions } from 'fastify';
import { invite } from '../../admin/links.js';
import { listUsers } from '../../admin/user-list.js';
import { hasMail } from '../../mail/status.js';
import { withQuery } from '../../text/url-encoding.js';
import { sentence } from '../reply/pages.js';
import { present } from '../request/arguments.js';
import { consoleAction, consolePage } from './page.js';
import { userPath, userValues } from './user-values.js';

const PAGE_SIZE = 50;
const MAX_SKIPPED_ROWS = 200;

export const USERS = { path: '/admin/users', label: 'Users' };

const list = consolePage(USERS.path, 'users', async (operator, visit) => {
  const search = visit.args.get('SEARCH')?.trim() || undefined;
  const after = visit.args.get('AFTER') || undefined;
  const { users, next } = await listUsers(operator, { search, after, limit: PAGE_SIZE });
  const first = withQuery(USERS.path, present(visit, ['SEARCH']));
  return {
    template: 'admin-users',
    title: 'Users',
    search,
    users: users.map(userValues),
    pager: (after ?? next) !== undefined && {
      first: after !== undefined && first,
      next: next !== undefined && withQuery(first, [['AFTER', next]]),
    },
  };
});

const invitePage = consolePage('/admin/users/invite', 'users', ({ jurisdiction }) => ({
  template: 'admin-invite',
  title: 'Invite users',
  parent: USERS,
  hasMail: hasMail(jurisdiction),
}));

const inviteAll = consoleAction('/admin/users/invite', async (operator) => {
  const { queued, skipped } = await invite(operator, 'all-without-password');
  const notice = `${queued} ${queued === 1 ? 'invitation is' : 'invitations are'} being sent.`;
  if (skipped.length === 0)
    return { to: USERS.path, notice: queued > 0 ? notice : 'Nobody needs an invitation.' };
  return {
    template: 'admin-invited',
    title: 'Invitations',
    parent: USERS,
    notice: queued > 0 ? notice : undefined,
    count: skipped.length,
    unlisted: Math.max(0, skipped.length - MAX_SKIPPED_ROWS),
    skipped: skipped.slice(0, MAX_SKIPPED_ROWS).map(({ username, reason }) => ({
      username,
      path: userPath(username),
      reason: sentence(reason),
    })),
  };
});

export const USER_LIST_ROUTES: readonly RouteOptions[] = [list, invitePage, inviteAll];
