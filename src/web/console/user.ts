// One user's page.
import { userApplications } from '../../admin/applications.js';
import { blocksOf } from '../../admin/blocks.js';
import { factorsOf } from '../../admin/factors.js';
import { userHistory } from '../../admin/history.js';
import { keysOf } from '../../admin/keys.js';
import type { Operator } from '../../admin/operator.js';
import { userSessions } from '../../admin/sessions.js';
import { getUser } from '../../admin/users.js';
import { hasMail } from '../../mail/status.js';
import { applicationValues } from '../account/applications.js';
import { describeDevice } from '../reply/devices.js';
import type { Page } from '../reply/pages.js';
import { moment } from '../reply/times.js';
import { required } from '../request/arguments.js';
import { consolePage } from './page.js';
import { factorName, userValues } from './user-values.js';
import { USERS } from './users.js';

// A script that signs in for every request leaves thousands.
const MAX_SESSIONS = 20;

async function factorValues(operator: Operator, username: string): Promise<object> {
  const factors = await factorsOf(operator, username);
  const withPin = ['token', 'grid']
    .map((kind) => factors.find((each) => each.kind === kind && each.hasPin !== undefined))
    .find(Boolean);
  return {
    held: factors.map(({ kind, id = '', label }) => ({ kind, id, label, what: factorName(kind) })),
    pin: withPin && { of: withPin.kind, isSet: withPin.hasPin, isToken: withPin.kind === 'token' },
  };
}

async function sessionValues(operator: Operator, username: string): Promise<object> {
  const now = operator.jurisdiction.now();
  const all = await userSessions(operator, username);
  return {
    sessions: all.slice(0, MAX_SESSIONS).map((session) => ({
      ...session,
      device: describeDevice(session.userAgent),
      lastUse: moment(session.isCurrent ? now : session.lastUse, now),
    })),
    unlisted: Math.max(0, all.length - MAX_SESSIONS),
  };
}

/** `typed` has the fields of a form that was refused. */
export async function userPage(
  operator: Operator,
  typedName: string,
  typed?: ReadonlyMap<string, string>,
): Promise<Page> {
  const { jurisdiction } = operator;
  const now = jurisdiction.now();
  const user = await getUser(operator, typedName);
  const { username } = user;
  return {
    template: 'admin-user',
    title: user.name ?? username,
    parent: USERS,
    ...userValues(user),
    fields: {
      name: typed?.get('NAME') ?? user.name,
      email: typed?.get('EMAIL') ?? user.email,
      roles: typed?.get('ROLES') ?? user.roles.join(', '),
    },
    mustChange: true,
    mayMail: hasMail(jurisdiction) && user.email !== undefined,
    ...(await factorValues(operator, username)),
    ...(await sessionValues(operator, username)),
    applications: applicationValues(await userApplications(operator, username), now),
    keys: (await keysOf(operator, username)).map(({ id, name, created, expires }) => ({
      id,
      name,
      created: moment(created, now),
      expires: expires !== undefined && moment(expires, now),
    })),
    events: (await userHistory(operator, username)).map(({ kind, time, address, agent }) => ({
      what: kind === 'sign-in' ? 'Signed in' : 'Signed out',
      time: moment(time, now),
      address,
      device: describeDevice(agent),
    })),
    blocks: (await blocksOf(operator, username)).map(({ kind, address, until }) => ({
      isCodes: kind === 'otp',
      address,
      ends: moment(Date.parse(until), now),
    })),
  };
}

export const userRoute = consolePage('/admin/user', 'users', (operator, visit) =>
  userPage(operator, required(visit, 'USERNAME'), visit.method === 'POST' ? visit.args : undefined),
);
