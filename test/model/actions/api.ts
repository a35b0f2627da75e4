// What an administrator does through /api/v1.
import { expect } from 'vitest';
import { earlierSession, oneOf, otherThan, type Action, type Choices } from '../choices.js';
import type { Jurisdiction } from '../layouts.js';
import { DAY_SECS, type Account, type Verdict } from '../model.js';
import type { Call, Request, World } from '../world.js';
import { endSessions } from './administer.js';
import { earlierKey } from './api-keys.js';

interface Change {
  call: Call;
  allowed: Verdict;
  apply(body): void;
}

const pathOf = ({ name }: Account, rest = '') => `/users/${encodeURIComponent(name)}${rest}`;

/** Compares what the API says of an account with the model. */
export async function checkUser(world: World, at: Jurisdiction, account: Account) {
  if (!account.exists) return;
  const { cookie } = await world.root(at);
  const { body } = await world.call(`${at}:root`, { at, cookie }, ['GET', pathOf(account)], true);
  expect({ ...body, roles: body.roles.join(), factors: body.factors.toSorted() }).toEqual({
    username: account.name,
    email: account.email,
    roles: world.model.rolesOf(account),
    enabled: account.enabled,
    factors: [account.passkeys.length > 0 && 'passkey', account.token && 'token'].filter(Boolean),
    hasPassword: !account.isInvited,
    mustChangePassword: account.mustChange,
    isLocal: true,
  });
}

/** Now and then the administrator does not sign in again first. */
function byAdministrator(change: (account: Account, world: World, choices: Choices) => Change) {
  const action: Action = async (world, choices) => {
    const { model } = world;
    const { at, name, stale } = choices;
    const account = model.account(at, name);
    const { call, allowed, apply } = change(account, world, choices);
    const root = await world.root(at, !stale);
    const request = { at, cookie: root.cookie };
    const result = await world.call(`${at}:root`, request, call, model.isRecent(root) && allowed);
    if (result.allowed) apply(result.body);
    await checkUser(world, at, account);
  };
  return action;
}

/** A line that the other home's user has too is left for an edit by hand. */
function removeRoles(world: World, account: Account) {
  const { model } = world;
  if (model.sharesRoles(account) || !model.roles.has(account.name)) return;
  model.setRoles(account.name, undefined);
  world.moveClocks(2000);
}

const adding = (hasPassword: boolean) =>
  byAdministrator((account, world) => {
    const password = hasPassword ? world.fresh('password') : undefined;
    const wouldInherit = world.model.sharesRoles(account) && world.model.roles.has(account.name);
    return {
      call: ['POST', '/users', { username: account.name, password }],
      allowed: !account.exists && !wouldInherit,
      apply() {
        world.model.addAccount(account, password);
        removeRoles(world, account);
      },
    };
  });

export const addUser = adding(true);
export const inviteUser = adding(false);

/** The docs do not say which leftovers make a name with no account a user. */
const isUser = ({ exists, token }: Account) => exists || token !== undefined || undefined;

export const deleteUser = byAdministrator((account, world) => ({
  call: ['DELETE', pathOf(account)],
  allowed: isUser(account),
  apply() {
    world.model.deleteAccount(account);
    account.token = undefined;
    removeRoles(world, account);
  },
}));

export const removeFactors = byAdministrator((account, world) => ({
  call: ['DELETE', pathOf(account, '/factors')],
  allowed: isUser(account),
  apply() {
    Object.assign(account, { token: undefined, passkeys: [] });
    endSessions(world, account);
  },
}));

export const changeAddress = byAdministrator((account, world) => {
  const email = `${world.fresh('address')}@example.org`;
  return {
    call: ['PATCH', pathOf(account), { email }],
    allowed: account.exists,
    apply() {
      account.email = email;
      world.model.endLinks(account);
    },
  };
});

/** Marks the present password as one that must be changed, or sets a new one with the mark. */
export const markPassword = byAdministrator((account, world, { variant }) => {
  const password = variant % 2 || account.mustChange ? world.fresh('password') : undefined;
  return {
    call: ['PATCH', pathOf(account), { password, mustChangePassword: true }],
    allowed: account.exists && (password !== undefined || !account.isInvited),
    apply() {
      if (password) world.model.setPassword(account, password);
      account.mustChange = true;
      endSessions(world, account);
    },
  };
});

export const makeLink = byAdministrator((account, world, { at }) => ({
  call: ['POST', pathOf(account, '/link'), {}],
  allowed: account.exists && account.enabled,
  apply({ url }) {
    const expires = world.model.now + (account.isInvited ? 7 : 1) * DAY_SECS;
    world.model.links.push({ ...world.issued('link', at), url, account, expires });
  },
}));

/** Everybody but the jurisdiction's own administrator is refused, even for their own account. */
export const trespass: Action = async (world, choices) => {
  const { model } = world;
  const { at, name } = choices;
  const account = model.account(at, name);
  const calls: Call[] = [
    ['GET', pathOf(account)],
    ['POST', pathOf(account, '/link'), {}],
    ['PATCH', pathOf(account), { password: 'chosen by a stranger', roles: ['staff'] }],
    ['DELETE', pathOf(account, '/factors')],
    ['DELETE', pathOf(account)],
  ];
  const [session, key] = [earlierSession(model, choices), earlierKey(model, choices)];
  const callers: [string | undefined, Omit<Request, 'at'>][] = [
    ['a stranger', {}],
    [`${otherThan(at)}:root`, { cookie: (await world.root(otherThan(at), true)).cookie }],
    [session?.label, { cookie: session?.cookie }],
    [key?.label, { authorization: `Bearer ${key?.secret}` }],
  ];
  for (const [who, shown] of callers)
    if (who) await world.call(who, { at, ...shown }, oneOf(calls, choices), false);
  await checkUser(world, at, account);
};
