// The forms of a user's page. Each names the user in its URL, which a step-up can read without the body.
import type { RouteOptions } from 'fastify';
import { AccountError } from '../../accounts/password-rules.js';
import { endApplication } from '../../admin/applications.js';
import { liftBlock } from '../../admin/blocks.js';
import { removeFactor, removeFactors, removePin, setPin } from '../../admin/factors.js';
import { endKey } from '../../admin/keys.js';
import type { Operator } from '../../admin/operator.js';
import { signOutUser } from '../../admin/sessions.js';
import { changeUser, deleteUser, getUser } from '../../admin/users.js';
import { sentence } from '../reply/pages.js';
import { isYes, required } from '../request/arguments.js';
import type { Visit } from '../request/visit.js';
import { consoleAction, consolePage } from './page.js';
import { passwordLink } from './password-link.js';
import { typedRoles, userPath, userValues } from './user-values.js';
import { USERS } from './users.js';

type Change = (operator: Operator, username: string, visit: Visit) => Promise<unknown>;

/** A name with no account here has no page once the last thing that hung on it is gone. */
async function pathAfter(operator: Operator, username: string): Promise<string> {
  try {
    return userPath((await getUser(operator, username)).username);
  } catch (error) {
    if (error instanceof AccountError && error.kind === 'unknown') return USERS.path;
    throw error;
  }
}

/** A change that leads back to the user's page. */
function action(name: string, notice: string, change: Change): RouteOptions {
  return consoleAction(`/admin/user/${name}`, async (operator, visit) => {
    const username = required(visit, 'USERNAME');
    await change(operator, username, visit);
    return { to: await pathAfter(operator, username), notice };
  });
}

/** The page that asks before a change which cannot be undone. */
function confirmation(name: string, title: (username: string) => string): RouteOptions {
  return consolePage(`/admin/user/${name}`, 'users', async (operator, visit) => {
    const user = await getUser(operator, required(visit, 'USERNAME'));
    return {
      template: `admin-user-${name}`,
      title: title(user.username),
      parent: { path: userPath(user.username), label: user.name ?? user.username },
      ...userValues(user),
    };
  });
}

export const USER_ACTION_ROUTES: readonly RouteOptions[] = [
  action('profile', 'The profile is saved.', (operator, username, { args }) =>
    changeUser(operator, username, {
      name: args.get('NAME')?.trim(),
      email: args.get('EMAIL')?.trim(),
    }),
  ),
  action('roles', 'The roles are saved.', (operator, username, { args }) =>
    changeUser(operator, username, {
      roles: args.has('ROLES') ? typedRoles(args.get('ROLES')) : undefined,
    }),
  ),
  action('password', 'The password is set.', (operator, username, visit) =>
    changeUser(operator, username, {
      password: required(visit, 'PASSWORD'),
      mustChangePassword: isYes(visit, 'MUST_CHANGE'),
    }),
  ),
  action('disable', 'The user is disabled, and signed out everywhere.', (operator, username) =>
    changeUser(operator, username, { enabled: false }),
  ),
  action('enable', 'The user is enabled.', (operator, username) =>
    changeUser(operator, username, { enabled: true }),
  ),
  action('set-pin', 'The PIN is set.', (operator, username, visit) =>
    setPin(operator, username, required(visit, 'PIN')),
  ),
  action('remove-pin', 'The PIN is removed.', (operator, username) =>
    removePin(operator, username),
  ),
  action(
    'remove-factor',
    'The factor is removed, and the user is signed out everywhere.',
    (operator, username, visit) =>
      removeFactor(operator, username, required(visit, 'KIND'), visit.args.get('ID') || undefined),
  ),
  action('end-session', 'That session has ended.', (operator, username, visit) =>
    signOutUser(operator, username, required(visit, 'ID')),
  ),
  action('sign-out', 'The user is signed out everywhere.', (operator, username) =>
    signOutUser(operator, username),
  ),
  action('end-application', 'That application is cut off.', (operator, username, visit) =>
    endApplication(operator, username, required(visit, 'ID')),
  ),
  action('end-key', 'The API key has ended.', (operator, username, visit) =>
    endKey(operator, username, required(visit, 'ID')),
  ),
  action('unblock', 'The blocks are lifted.', (operator, username) =>
    liftBlock(operator, { username }),
  ),
  consoleAction('/admin/user/link', (operator, visit) =>
    passwordLink(operator, required(visit, 'USERNAME'), isYes(visit, 'SEND')),
  ),
  confirmation('lost-phone', (username) => `Remove all factors of ${username}?`),
  action(
    'lost-phone',
    'All factors are removed, and the user is signed out everywhere.',
    (operator, username) => removeFactors(operator, username),
  ),
  confirmation('delete', (username) => `Delete ${username}?`),
  consoleAction('/admin/user/delete', async (operator, visit) => {
    const username = required(visit, 'USERNAME');
    const left = (await deleteUser(operator, username)).map(sentence);
    const notice = `${username} is deleted.`;
    return left.length === 0
      ? { to: USERS.path, notice }
      : { template: 'admin-user-deleted', title: 'Deleted', parent: USERS, notice, left };
  }),
];
