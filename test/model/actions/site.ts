import { oneOf, type Action } from '../choices.js';
import { LIFETIME_SECS } from '../model.js';

export const changeRoles: Action = async (world, choices) => {
  const { roles } = world.model;
  roles.set(choices.name, oneOf(['staff', 'ops', 'ops,staff'], choices));
  world.story.push(`${choices.name} gets the roles ${roles.get(choices.name)}`);
  world.edit({ roles: [...roles].map(([name, list]) => `${name}:${list}\n`).join('') });
};

/** Takes a revocation back if there is one, so that most of a run has none. */
export const revoke: Action = async (world, { at, name, stale }) => {
  const { revoked } = world.model;
  if (revoked.size > 0 && !stale) revoked.clear();
  else revoked.add(`${at}:${name}`);
  world.story.push(`The revocation list names ${[...revoked].join(' and ') || 'nobody'}`);
  world.edit({ revocations: [...revoked].map((who) => `revoke user("${who}")\n`).join('') });
};

/** Past a prompt's five minutes, a recent sign-in's ten, or the lifetime of a cookie. */
export const wait: Action = async (world, choices) => {
  const secs = oneOf([400, 400, 700, 700, 700, LIFETIME_SECS + 100], choices);
  world.story.push(`${secs} seconds pass`);
  world.model.wait(secs);
  world.moveClocks(secs * 1000);
  if (secs > LIFETIME_SECS) world.rootCookies.clear();
};
