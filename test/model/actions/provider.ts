// What a browser and an application do with the OpenID provider.
import { expect } from 'vitest';
import { claimsIn } from '../../support/provider.js';
import { earlier, earlierSession, otherThan, placeFor } from '../choices.js';
import type { Action, Choices } from '../choices.js';
import * as rules from '../grants.js';
import type { Grant, GrantToken } from '../grants.js';
import type { Client, Jurisdiction } from '../layouts.js';
import { DAY_SECS, type Model } from '../model.js';
import type { World } from '../world.js';
import { pass } from './site.js';

/** How many grants are tried again after a change. */
const WATCHED = 3;

const newest = ({ tokens }: Grant, kind: GrantToken['kind']) =>
  tokens.findLast((token) => token.kind === kind);

function note(world: World, grant: Grant, kind: GrantToken['kind'], value: string) {
  expect(value, `the new ${kind}`).toBeTypeOf('string');
  grant.tokens.push({ ...world.issued(kind, grant.at), kind, value, grant });
}

function checkClaims({ model }: World, grant: Grant, { sub, groups, preferred_username }) {
  const { at, account } = grant.session;
  const marked = (name: string) => (at === grant.at ? name : `${at}:${name}`);
  expect(preferred_username, 'preferred_username').toBe(marked(account.name));
  const lists = rules.rolesIn(model, grant).map((roles) => roles.split(',').filter(Boolean));
  expect(
    lists.map((list) => list.map(marked)),
    'the groups',
  ).toContainEqual(groups);
  const key = rules.subjectKey(model, grant);
  expect(sub, `the sub of ${key}`).toBe(model.subjects.get(key)?.sub ?? String(sub));
  for (const other of model.subjects.values())
    if (other.sub === sub) expect(grant.holder, `whose the sub ${sub} is`).toBe(other.holder);
  model.subjects.set(key, { sub, holder: grant.holder });
}

/** Redeems a code, refreshes, or asks userinfo, as the token's kind has it. */
async function use(world: World, token: GrantToken | undefined, at = token?.at as Jurisdiction) {
  if (!token) return;
  const { model } = world;
  const { grant, kind, value, label } = token;
  const application = world.application(at, grant.client);
  const send = {
    code: application.redeem,
    refresh: application.refresh,
    access: application.userinfo,
  };
  const { body, allowed } = await world.exchange(
    `At ${at}, ${grant.client} uses ${label}`,
    () => send[kind](value),
    rules.mayUse(model, token, at),
  );
  if (!allowed) {
    expect(body.error, 'the error').toBe(kind === 'access' ? 'invalid_token' : 'invalid_grant');
    if (token.spent && at === token.at) rules.noteReplay(model, token);
    return;
  }
  if (kind === 'access') return checkClaims(world, grant, body);
  token.spent = true;
  note(world, grant, 'access', body.access_token);
  note(world, grant, 'refresh', body.refresh_token);
  checkClaims(world, grant, claimsIn(body.id_token));
}

/** Gets a code, if the browser is given one. */
export const authorize =
  (client: Client, isOffline: boolean): Action =>
  async (world, choices) => {
    const { model } = world;
    const session = earlierSession(model, choices);
    if (!session) return;
    const { account, cookie, label } = session;
    const at = placeFor(session, choices);
    const scope = `openid profile groups${isOffline ? ' offline_access' : ''}`;
    const { code, error, isSignIn } = await world.authorize({ at, cookie }, client, scope);
    const answer = code ? 'code' : isSignIn ? 'sign-in' : error;
    world.story.push(`At ${at}, ${label} authorizes ${client} for "${scope}": ${answer}`);
    expect(rules.answersToBrowser(model, session, client, at)).toContain(answer);
    const earlierRoles = [...session.earlierRoles];
    model.noteUse(session, at);
    if (!code) return;
    const holder = `holder ${account.deletions + 1} of account ${model.accounts.indexOf(account)}`;
    const grant = { at, client, session, isOffline, holder, earlierRoles, tokens: [] };
    model.grants.push(grant);
    note(world, grant, 'code', code);
  };

/** Tries each new code once. None is kept, since the library also ages it by the real clock. */
export const redeem: Action = async (world, choices) => {
  for (const grant of world.model.grants.filter(({ isTried }) => !isTried)) {
    grant.isTried = true;
    if (choices.variant % 4 === 0) await use(world, newest(grant, 'code'), otherThan(grant.at));
    await use(world, newest(grant, 'code'));
  }
};

/** Those that may count, and have a token to show it. */
export const liveGrants = (model: Model) =>
  model.grants.filter((grant) => {
    const token = newest(grant, 'refresh');
    return token && rules.mayUse(model, token, token.at) !== false;
  });

/** An access token shows most cheaply whether a grant counts. An old one is tried, and replaced. */
export async function checkGrants(world: World, grants = world.model.grants) {
  for (const grant of grants) {
    const token = newest(grant, 'access');
    await use(world, token);
    if (token && !rules.isYoung(world.model, token)) await use(world, newest(grant, 'refresh'));
  }
}

export const watchedGrants = (model: Model) => liveGrants(model).slice(-WATCHED);

function earlierGrant(model: Model, choices: Choices) {
  const live = liveGrants(model);
  return earlier(model.grants, choices, (grant) => live.includes(grant));
}

export const useElsewhere: Action = async (world, choices) => {
  const grant = earlierGrant(world.model, choices);
  if (!grant) return;
  for (const kind of ['access', 'refresh'] as const)
    for (const at of [otherThan(grant.at), grant.at]) await use(world, newest(grant, kind), at);
};

export const checkNewest: Action = (world) => checkGrants(world, world.model.grants.slice(-2));

export const refreshNewest: Action = async (world) => {
  for (const grant of world.model.grants.slice(-2)) await use(world, newest(grant, 'refresh'));
};

/** At the other jurisdiction, a second use must end nothing. */
export const replay =
  (kind: 'code' | 'refresh'): Action =>
  async (world, choices) => {
    const { model } = world;
    const watched = watchedGrants(model);
    const grant =
      kind === 'code'
        ? model.grants.findLast(({ isTried }) => !isTried)
        : earlierGrant(model, choices);
    const token = grant && newest(grant, kind);
    if (!token) return;
    if (!token.spent) await use(world, token);
    await use(world, token, otherThan(token.at));
    await use(world, newest(grant, 'access'));
    await use(world, token);
    await use(world, newest(grant, 'refresh'));
    await checkGrants(world, watched);
  };

export const outwaitCode: Action = async (world) => pass(world, 70);
export const outwaitAccess: Action = async (world) => pass(world, 3700);

/** Either too long between two refreshes, or refreshes until offline tokens run out. */
export const outwaitOffline: Action = async (world, choices) => {
  for (const days of choices.variant % 2 ? [29, 31] : [29, 29, 29, 4]) {
    pass(world, days * DAY_SECS);
    await refreshNewest(world, choices);
  }
};
