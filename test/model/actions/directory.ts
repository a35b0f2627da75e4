// Changes in the directory, which nobody tells the servers of.
import { oneOf, type Action, type Choices } from '../choices.js';
import type { Account } from '../model.js';
import type { World } from '../world.js';
import { pass, visit } from './site.js';

/** More than the default of ROLES_REFRESH_SECS, and enough for a request to wait for the answer. */
const NOTICED_SECS = 700;

type Change = (world: World, account: Account, choices: Choices) => Promise<void>;

/** A grant from just before the change is the likeliest to be repeated wrongly. */
const noticed =
  (...changes: Change[]): Action =>
  async (world, choices) => {
    await visit(world, choices);
    for (const change of changes)
      await change(world, world.model.account(choices.at, choices.name), choices);
    pass(world, NOTICED_SECS);
    await world.reviewLogins();
  };

function shutOut({ model }: World, account: Account) {
  model.endSessions(account);
  model.endKeys(account);
}

const addEntry: Change = async (world, account) => {
  const { name } = account;
  if (account.exists) return;
  const password = world.fresh('password');
  world.story.push(`${name} is added to the directory`);
  await world.directory.add(name, ['staff'], password);
  Object.assign(account, { password, enabled: true });
  world.model.roles.set(name, 'staff');
  world.model.passwords.push({ name, password });
};

const removeEntry: Change = async (world, account) => {
  if (!account.exists) return;
  world.story.push(`${account.name} is deleted from the directory`);
  await world.directory.remove(account.name);
  account.password = undefined;
  account.deletions++;
  shutOut(world, account);
};

export const add = noticed(addEntry);
export const remove = noticed(removeEntry);
export const replace = noticed(removeEntry, addEntry);

export const disable = noticed(async (world, account) => {
  if (!account.exists) return;
  world.story.push(`${account.name} is disabled in the directory`);
  await world.directory.disable(account.name);
  account.enabled = false;
  shutOut(world, account);
});

export const enable = noticed(async (world, account) => {
  if (!account.exists || account.enabled) return;
  world.story.push(`${account.name} is enabled in the directory`);
  await world.directory.enable(account.name);
  account.enabled = true;
});

export const changeGroups = noticed(async (world, { name, exists }, choices) => {
  if (!exists) return;
  const roles = oneOf(['staff', 'ops', 'ops,staff'], choices);
  world.story.push(`${name} gets the groups ${roles}`);
  await world.directory.setRoles(name, ...roles.split(','));
  world.model.roles.set(name, roles);
});
