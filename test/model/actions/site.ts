import { group } from '../../support/groups.js';
import { earlierSession, oneOf, placeFor, type Action } from '../choices.js';
import { LIFETIME_SECS } from '../model.js';
import type { World } from '../world.js';

export const visit: Action = async (world, choices) => {
  const session = earlierSession(world.model, choices);
  if (!session) return;
  world.tick();
  await world.visit(session, placeFor(session, choices));
};

export const giveRoles =
  (given: string): Action =>
  async (world, choices) => {
    const { model } = world;
    const { roles } = model;
    // A grant from just before the edit is the likeliest to be repeated wrongly.
    await visit(world, choices);
    model.setRoles(choices.name, given);
    world.story.push(`${choices.name} gets the roles ${roles.get(choices.name)}`);
    world.edit({ roles: [...roles].map(([name, list]) => `${name}:${list}\n`).join('') });
    world.moveClocks(2000);
    await visit(world, choices);
  };

export const changeRoles: Action = (world, choices) =>
  giveRoles(oneOf(['staff', 'ops', 'ops,staff'], choices))(world, choices);

export const changeGroup: Action = async (world, choices) => {
  const { guests } = world.model;
  const who = `${choices.at}:${choices.name}`;
  await visit(world, choices);
  if (!guests.delete(who)) guests.add(who);
  world.story.push(`The group file lists ${[...guests].join(' and ') || 'nobody'}`);
  world.edit(group('HQ:guests', ...guests));
  await visit(world, choices);
};

/** Takes a revocation back if there is one, so that most of a run has none. */
export const revoke: Action = async (world, { at, name, stale }) => {
  const { revoked } = world.model;
  if (revoked.size > 0 && !stale) revoked.clear();
  else revoked.add(`${at}:${name}`);
  for (const grant of world.model.grants)
    if (world.model.isRevoked(grant.session.at, grant.session.account)) grant.mayHaveEnded = true;
  world.story.push(`The revocation list names ${[...revoked].join(' and ') || 'nobody'}`);
  world.edit({ revocations: [...revoked].map((who) => `revoke user("${who}")\n`).join('') });
};

export function pass(world: World, secs: number) {
  world.story.push(`${secs} seconds pass`);
  world.model.wait(secs);
  world.moveClocks(secs * 1000);
  if (secs > LIFETIME_SECS) world.rootCookies.clear();
}

/**
 * Past a prompt's five minutes, a recent sign-in's ten, the limit on inactivity, or the lifetime of
 * a cookie. No sum of these comes close to a limit.
 */
export const wait: Action = async (world, choices) => {
  await visit(world, choices);
  pass(world, oneOf([400, 400, 700, 700, 1400, LIFETIME_SECS + 100], choices));
  await visit(world, choices);
};

/** Time enough to end every unused session, while one is used in between. */
export const useOneSession: Action = async (world, choices) => {
  for (let times = 0; times < 2; times++) {
    pass(world, 700);
    await visit(world, choices);
  }
};
