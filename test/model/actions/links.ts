// What the holder of a password link does with it.
import { earlier, oneOf, otherThan, placeFor, type Action, type Choices } from '../choices.js';
import { DAY_SECS, type Link } from '../model.js';
import type { World } from '../world.js';
import { endSessions } from './administer.js';
import { checkUser } from './api.js';
import { pass } from './site.js';

/** Neither opening a link nor a password that is refused spends it. */
async function use(world: World, link: Link | undefined, choices: Choices) {
  if (!link) return;
  const { model } = world;
  const at = placeFor(link, choices);
  const account = model.account(at, link.account.name);
  const isGood = model.isLive(link) && account === link.account;
  const other = otherThan(at);
  if (isGood && model.account(other, account.name) !== account)
    await world.follow(link, other, 'for a namesake', false);
  await world.follow(link, at, undefined, isGood);
  if (choices.variant % 4 === 0) await world.follow(link, at, '', false);
  const password = world.fresh('password');
  if (!(await world.follow(link, at, password, isGood)).allowed) return;
  model.setPassword(account, password);
  endSessions(world, account);
  await checkUser(world, at, account);
}

export const useNewestLink: Action = (world, choices) =>
  use(world, world.model.links.at(-1), choices);

export const useEarlierLink: Action = (world, choices) => {
  const { model } = world;
  return use(
    world,
    earlier(model.links, choices, (link) => model.isLive(link)),
    choices,
  );
};

/** Until just before the end of a link's day, or just after it. */
export const waitForExpiry: Action = async (world, choices) =>
  pass(world, DAY_SECS + oneOf([-100, 100], choices));
