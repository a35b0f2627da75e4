// Adding a user, with a password or with a link that sets one.
import type { RouteOptions } from 'fastify';
import { AccountError } from '../../accounts/password-rules.js';
import { addUser } from '../../admin/users.js';
import { hasMail } from '../../mail/status.js';
import { invalid } from '../reply/refusal.js';
import { chosen, isYes, required } from '../request/arguments.js';
import type { Visit } from '../request/visit.js';
import { consoleAction, consolePage } from './page.js';
import { passwordLink } from './password-link.js';
import { userPage } from './user.js';
import { typedRoles, userPath } from './user-values.js';
import { USERS } from './users.js';

const PATH = '/admin/users/new';
const STARTS = { MAIL: 'mail', LINK: 'link', PASSWORD: 'password', LATER: 'later' } as const;

/** How the user is to get a first password. */
function startOf(visit: Visit): (typeof STARTS)[keyof typeof STARTS] {
  return chosen(visit, 'START', STARTS, hasMail(visit.jurisdiction) ? 'MAIL' : 'PASSWORD');
}

const form = consolePage(PATH, 'users', ({ jurisdiction }, visit) => ({
  template: 'admin-new-user',
  title: 'Add a user',
  parent: USERS,
  hasMail: hasMail(jurisdiction),
  mustChange: visit.method !== 'POST' || isYes(visit, 'MUST_CHANGE'),
  start: { [startOf(visit)]: true },
}));

const add = consoleAction(PATH, async (operator, visit) => {
  const { args } = visit;
  const start = startOf(visit);
  const email = args.get('EMAIL')?.trim();
  if (start === 'mail' && !email) throw invalid('an invitation needs an e-mail address');
  if (start === 'password' && !args.get('PASSWORD'))
    throw invalid('type a password, or choose another way to give one');
  const { username } = await addUser(operator, required(visit, 'USERNAME'), {
    name: args.get('NAME')?.trim(),
    email,
    roles: typedRoles(args.get('ROLES')),
    ...(start === 'password' && {
      password: args.get('PASSWORD'),
      mustChangePassword: isYes(visit, 'MUST_CHANGE'),
    }),
  });
  const notice = `${username} is added.`;
  if (start === 'password' || start === 'later') return { to: userPath(username), notice };
  try {
    const outcome = await passwordLink(operator, username, start === 'mail');
    return { ...outcome, notice: `${notice} ${outcome.notice ?? ''}`.trim() };
  } catch (error) {
    if (!(error instanceof AccountError)) throw error;
    // Not the form again, which would now say that the name is taken.
    const warning = `${username} is added, but has no link: ${error.message}.`;
    return { ...(await userPage(operator, username)), warning };
  }
});

export const NEW_USER_ROUTES: readonly RouteOptions[] = [form, add];
