import type { RouteOptions } from 'fastify';
import { accountOfIdentity, type Account } from '../../accounts/account.js';
import { endSessions } from '../../accounts/end-sessions.js';
import { historyOf } from '../../accounts/history.js';
import { blocksOf, forgetFailures } from '../../admin/blocks.js';
import { isAdministrator } from '../../credentials/identity-functions.js';
import { formatIdentity, identityIn, type Identity } from '../../names/identity.js';
import { namedUser } from '../../sessions/sign-outs.js';
import { messageOf } from '../../text/messages.js';
import { userPath } from '../console/user-values.js';
import { describeDevice } from '../reply/devices.js';
import { commonStatus, render, type Answer } from '../reply/formats.js';
import { tablePage } from '../reply/pages.js';
import { invalid, notAllowed } from '../reply/refusal.js';
import type { Reply } from '../reply/reply.js';
import { element, many, withStatus } from '../reply/schema.js';
import { exactTime, moment } from '../reply/times.js';
import { chosen, required } from '../request/arguments.js';
import { refuseForgery } from '../request/browser-rules.js';
import { asOperator, auditChange, requireAdministrator } from '../request/ownership.js';
import { oneOf, serviceSchema } from '../request/schema.js';
import { answering, GET_OR_POST } from '../request/service.js';
import { signedIn, type Visit } from '../request/visit.js';

const ROOT = 'dacs_admin';

function userOf(visit: Visit): Identity {
  const name = required(visit, 'USERNAME');
  try {
    return namedUser(visit.jurisdiction, name);
  } catch (error) {
    throw invalid(`USERNAME: ${messageOf(error)}`);
  }
}

/** Any name of the federation, known here or not. Another home's is for its administrators alone. */
async function chosenAccount(visit: Visit): Promise<Account> {
  const user = userOf(visit);
  const account = await accountOfIdentity(visit.jurisdiction, user);
  if (account?.jurisdictions.some((each) => isAdministrator(each, visit.people))) return account;
  throw notAllowed(`only an administrator of ${user.jurisdiction} may do this`);
}

function listing<Row extends Record<string, string>>(
  title: string,
  element: string,
  columns: string[],
  rows: readonly Row[],
  inWords: (row: Row) => string[],
  inConsole: string | undefined,
): Answer {
  return {
    root: ROOT,
    content: { ...commonStatus(`${title}: ${rows.length}`), [element]: rows },
    text: rows.map((row) => Object.values(row).join('\t')).join('\n'),
    page: () => ({ ...tablePage(title, columns, rows.map(inWords)), inConsole }),
  };
}

function done(visit: Visit, text: string, notice = text): Answer {
  auditChange(visit, 'administration', text, visit.args.get('USERNAME'));
  return {
    root: ROOT,
    content: commonStatus(text),
    text,
    page: () => ({ template: 'message', title: 'Done', notice: `${notice}.` }),
  };
}

const BLOCK_KINDS: Record<string, string> = {
  account: 'One user at one address',
  address: 'A whole address',
  otp: 'One-time codes',
};

const OPERATIONS: Record<string, (visit: Visit) => Promise<Answer>> = {
  BLOCKS: async (visit) =>
    listing(
      'Blocks',
      'block',
      ['Kind', 'User', 'Address', 'Ends'],
      await blocksOf(asOperator(visit)),
      ({ kind, username, address, until }) => [
        BLOCK_KINDS[kind] ?? kind,
        username,
        address,
        moment(Date.parse(until), visit.jurisdiction.now()).words,
      ],
      '/admin/blocks',
    ),
  async UNBLOCK(visit) {
    refuseForgery(visit);
    const [username, address] = [visit.args.get('USERNAME'), visit.args.get('ADDRESS')];
    if (!username && !address) throw invalid('give USERNAME, ADDRESS or both');
    const lifted = await forgetFailures(asOperator(visit), { username, address });
    return done(visit, `Blocks lifted: ${lifted}`);
  },
  async SIGNOUT(visit) {
    refuseForgery(visit);
    const account = await chosenAccount(visit);
    await endSessions(account, 'all');
    const user = identityIn(account.jurisdiction.naming, account.username);
    const text = `All credentials of ${formatIdentity(user)} are ended`;
    return done(visit, text, `${account.username} is signed out everywhere`);
  },
  async HISTORY(visit) {
    const account = await chosenAccount(visit);
    const events = await historyOf(account);
    const rows = events.map(({ kind, time, address, agent }) => ({
      kind,
      time: new Date(time).toISOString(),
      address,
      agent,
    }));
    return listing(
      'Sign-ins and sign-outs',
      'event',
      ['Event', 'Time', 'Address', 'Device'],
      rows,
      ({ kind, time, address, agent }) => [
        kind === 'sign-in' ? 'Signed in' : 'Signed out',
        `${moment(Date.parse(time), visit.jurisdiction.now()).words} (${exactTime(Date.parse(time))})`,
        address,
        describeDevice(agent),
      ],
      account.jurisdiction === visit.jurisdiction ? userPath(account.username) : undefined,
    );
  },
};

async function answer(visit: Visit): Promise<Reply> {
  const operation = chosen(visit, 'OPERATION', OPERATIONS);
  await signedIn(visit);
  requireAdministrator(visit);
  return render(visit, await operation(visit));
}

export const adminRoute: RouteOptions = {
  method: GET_OR_POST,
  url: '/dacs_admin',
  schema: serviceSchema({
    summary: "List and lift blocks; end a user's credentials, or list their sign-ins",
    args: {
      OPERATION: oneOf(Object.keys(OPERATIONS)),
      USERNAME: 'The account.',
      ADDRESS: "For UNBLOCK: a client's address.",
    },
    root: ROOT,
    content: withStatus({
      block: many(element('kind username address until')),
      event: many(element('kind time address agent')),
    }),
  }),
  config: { dacs: { root: ROOT } },
  handler: answering(answer),
};
