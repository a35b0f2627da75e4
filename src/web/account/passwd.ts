import type { RouteOptions } from 'fastify';
import type { Account } from '../../accounts/account.js';
import { AccountError, checkNewPassword } from '../../accounts/password-rules.js';
import { Accounts } from '../../accounts/passwords.js';
import { byReason, guessesAt, throttled } from '../../accounts/throttle/throttle.js';
import { refuseOwnKey } from '../../admin/operator.js';
import {
  changeablePassword,
  changeSessionPassword,
  type ChangeablePassword,
} from '../../auth/session-password.js';
import { sameName } from '../../names/identity.js';
import { asColumn } from '../../names/spelling.js';
import { statusOf } from '../../store/records.js';
import { alertFor, commonStatus, render, renderRefusal, type Answer } from '../reply/formats.js';
import { tablePage, type Page } from '../reply/pages.js';
import { invalid, notAllowed, Refusal } from '../reply/refusal.js';
import type { Reply } from '../reply/reply.js';
import { element, many, withStatus } from '../reply/schema.js';
import { signedInOrAdministratorKey } from '../request/api-key.js';
import { chosen, required } from '../request/arguments.js';
import { refuseForgery } from '../request/browser-rules.js';
import {
  actsAsAdministrator,
  auditChange,
  authorityOver,
  requireAdministrator,
} from '../request/ownership.js';
import { oneOf, serviceSchema } from '../request/schema.js';
import { answering, GET_OR_POST } from '../request/service.js';
import type { Visit } from '../request/visit.js';
import { accountPage, ownNames } from './page.js';

const ROOT = 'dacs_passwd';

type Operation = (visit: Visit, accounts: Accounts) => Promise<Answer>;

function done(visit: Visit, username: string, what: string, page: Partial<Page> = {}): Answer {
  auditChange(visit, 'account', `the account ${what}`, username);
  const text = `The account ${username} ${what}`;
  return {
    root: ROOT,
    content: commonStatus(text),
    text,
    page: () => ({ template: 'message', title: 'Done', notice: `${text}.`, ...page }),
  };
}

function newPassword(visit: Visit): string {
  const password = required(visit, 'NEW_PASSWORD');
  if (password !== required(visit, 'CONFIRM_NEW_PASSWORD'))
    throw invalid('the new password and its confirmation differ');
  return password;
}

function wrongPassword(error: unknown): string {
  if (error instanceof AccountError && error.kind === 'refused') return error.message;
  throw error;
}

const SIGNED_OUT = {
  template: 'signed-out',
  title: 'Password changed',
  notice: 'You are signed out everywhere. Sign in with your new password.',
};

/** A directory's password, if that is what the owner means. An account here comes first. */
async function inDirectory(
  { jurisdiction, args }: Visit,
  accounts: Accounts,
  { session, username }: Account,
): Promise<ChangeablePassword | undefined> {
  const isAsked = args.get('DIRECTORY') === '1';
  const found =
    session && sameName(session.username, username, jurisdiction.naming)
      ? await changeablePassword(jurisdiction, session)
      : undefined;
  if (!found && isAsked) throw notAllowed("sign in with a directory's password to change it");
  return found && (isAsked || !(await accounts.find(username))?.hash) ? found : undefined;
}

const set: Operation = async (visit, accounts) => {
  const { jurisdiction, scope, args } = visit;
  refuseForgery(visit);
  const own = ownNames(visit);
  const isAdministrator = actsAsAdministrator(visit);
  if (own.length === 0 && !isAdministrator)
    throw notAllowed('sign in before you change a password');
  // An administrator who forgets USERNAME must not reset their own password by it.
  const username =
    args.get('USERNAME') ||
    (own.length === 1 && args.get('PASSWORD') && own[0]) ||
    required(visit, 'USERNAME');
  const { account } = await authorityOver(visit, username, 'password');
  const isOwn = account.session !== undefined;
  if (!isOwn) requireAdministrator(visit);
  refuseOwnKey(visit, account);
  const password = newPassword(visit);
  const outside = await inDirectory(visit, accounts, account);
  if (outside) {
    required(visit, 'PASSWORD');
    const failed = await changeSessionPassword(visit, account, outside, args, password);
    if (failed) throw new Refusal(failed);
    return done(visit, username, 'has a new password', SIGNED_OUT);
  }
  if (!isAdministrator)
    checkNewPassword(password, jurisdiction.setting('PASSWORD_CONSTRAINTS', scope));
  const proof = isAdministrator
    ? (isOwn && args.get('PASSWORD')) || undefined
    : required(visit, 'PASSWORD');
  const change = (): Promise<string | undefined> =>
    accounts.setPassword(username, password, proof).then(() => undefined, wrongPassword);
  const subjects = proof === undefined ? [] : guessesAt(visit.address, account);
  const reason = await throttled(jurisdiction, subjects, change, byReason);
  if (reason !== undefined) throw notAllowed(reason);
  return done(visit, username, 'has a new password', isOwn ? SIGNED_OUT : {});
};

function administrative(
  what: string,
  change: (accounts: Accounts, username: string, visit: Visit) => Promise<void>,
): Operation {
  return async (visit, accounts) => {
    refuseForgery(visit);
    requireAdministrator(visit);
    const username = required(visit, 'USERNAME');
    await change(accounts, username, visit);
    return done(visit, username, what);
  };
}

const list: Operation = async (visit, accounts) => {
  requireAdministrator(visit);
  const listed = await accounts.list(visit.args.get('USERNAME') || undefined);
  const rows = listed.map(({ key, record }) => ({ username: key, status: statusOf(record) }));
  return {
    root: ROOT,
    content: { ...commonStatus(`Accounts: ${rows.length}`), account: rows },
    text: rows.map(({ username, status }) => `${asColumn(username)} ${status}`).join('\n'),
    page: () => ({
      ...tablePage('Accounts', ['Username', 'Status'], rows.map(Object.values)),
      inConsole: '/admin/users',
    }),
  };
};

const OPERATIONS = {
  SET: set,
  ADD: administrative('is added', (accounts, username, visit) =>
    accounts.add(username, newPassword(visit)),
  ),
  DELETE: administrative('is deleted', (accounts, username) => accounts.delete(username)),
  ENABLE: administrative('is enabled', (accounts, username) => accounts.setEnabled(username, true)),
  DISABLE: administrative('is disabled', (accounts, username) =>
    accounts.setEnabled(username, false),
  ),
  LIST: list,
};

async function answer(visit: Visit): Promise<Reply> {
  const operation = chosen(visit, 'OPERATION', OPERATIONS);
  await signedInOrAdministratorKey(visit);
  return render(visit, await operation(visit, Accounts.of(visit.jurisdiction)));
}

function refuse(visit: Visit, refusal: Refusal): Promise<Reply> {
  if (refusal.failure.code === 800) auditChange(visit, 'account-refused', refusal.message);
  // The account page is not for an API key.
  if (visit.people.every(({ apiKey }) => apiKey !== undefined))
    return renderRefusal(visit, refusal, { root: ROOT });
  const alert = alertFor(refusal);
  return renderRefusal(visit, refusal, {
    root: ROOT,
    page: async () => ({ ...(await accountPage(visit)), alert }),
  });
}

export const passwdRoute: RouteOptions = {
  method: GET_OR_POST,
  url: '/dacs_passwd',
  schema: serviceSchema({
    summary: 'Manage password accounts',
    args: {
      OPERATION: oneOf(Object.keys(OPERATIONS)),
      USERNAME: 'The account.',
      PASSWORD: "The current password, to change one's own.",
      NEW_PASSWORD: 'For SET and ADD.',
      CONFIRM_NEW_PASSWORD: 'The same as NEW_PASSWORD.',
      DIRECTORY:
        "With 1, SET changes one's password in the directory, even if an account here has the name.",
    },
    root: ROOT,
    content: withStatus({ account: many(element('username status')) }),
  }),
  config: { dacs: { root: ROOT, refuse, takesKeys: true, json: 'arguments' } },
  handler: answering(answer),
};
