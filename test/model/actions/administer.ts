import { hash } from 'node:crypto';
import type { Args } from '../../support/http.js';
import { oneOf, otherThan, type Action, type Choices } from '../choices.js';
import { Device } from '../device.js';
import { type Account, type Verdict } from '../model.js';
import { newPassword, newPin } from '../secrets.js';
import type { World } from '../world.js';

interface Change {
  service: string;
  args: Args;
  allowed: Verdict;
  apply(): void;
}

/** Now and then it is the other jurisdiction's administrator who asks, and is refused. */
function byAdministrator(change: (account: Account, world: World, choices: Choices) => Change) {
  const action: Action = async (world, choices) => {
    const { at, name } = choices;
    const by = choices.elsewhere && choices.stale ? otherThan(at) : at;
    const { service, args, allowed, apply } = change(world.model.account(at, name), world, choices);
    const result = await world.ask(
      `${by}:root asks ${service} to ${args.OPERATION} ${name}`,
      { at, cookie: (await world.root(by)).cookie },
      service,
      { USERNAME: name, ...args },
      { allowed: by === at && allowed },
    );
    if (result.allowed) apply();
  };
  return action;
}

/** The docs do not say which changes by an administrator lift a block. */
export function endSessions({ model }: World, account: Account) {
  model.endSessions(account);
  for (const count of account.allFailures) count.mayClear();
}

export const add = byAdministrator((account, world) => {
  const password = world.fresh('password');
  return {
    service: 'dacs_passwd',
    args: { OPERATION: 'ADD', ...newPassword(password) },
    allowed: !account.exists,
    apply: () => world.model.addAccount(account, password),
  };
});

export const remove = byAdministrator((account, world) => ({
  service: 'dacs_passwd',
  args: { OPERATION: 'DELETE' },
  allowed: account.exists,
  apply: () => world.model.deleteAccount(account),
}));

export const disable = byAdministrator((account, world) => ({
  service: 'dacs_passwd',
  args: { OPERATION: 'DISABLE' },
  allowed: account.exists,
  apply() {
    account.enabled = false;
    world.model.endLinks(account);
    world.model.endKeys(account);
    endSessions(world, account);
  },
}));

export const enable = byAdministrator((account) => ({
  service: 'dacs_passwd',
  args: { OPERATION: 'ENABLE' },
  allowed: account.exists,
  apply: () => (account.enabled = true),
}));

export const resetPassword = byAdministrator((account, world) => {
  const password = world.fresh('password');
  return {
    service: 'dacs_passwd',
    args: { OPERATION: 'SET', ...newPassword(password) },
    allowed: account.exists,
    apply() {
      world.model.setPassword(account, password);
      endSessions(world, account);
    },
  };
});

export const signOutEverywhere = byAdministrator((account, world) => ({
  service: 'dacs_admin',
  args: { OPERATION: 'SIGNOUT' },
  allowed: account.exists || undefined,
  apply: () => world.model.endSessions(account),
}));

export const unblock = byAdministrator((account) => ({
  service: 'dacs_admin',
  args: { OPERATION: 'UNBLOCK' },
  allowed: account.exists || undefined,
  apply() {
    for (const count of account.allFailures) count.lift();
  },
}));

export const createToken = byAdministrator((account, world, choices) => {
  const device = new Device('hotp', Buffer.from(hash('sha1', world.fresh('key'), 'buffer')));
  const pin = oneOf([undefined, undefined, world.fresh('pin')], choices);
  // The window leaves room for the codes that are skipped because they may have been spent.
  const key = { KEY: device.key.toString('hex'), KEY_ENCODING: 'hex', WINDOW: '20' };
  return {
    service: 'dacs_token',
    args: { OPERATION: 'CREATE', MODE: 'hotp', ...key, ...newPin(pin) },
    allowed: !account.token,
    apply() {
      account.token = { device, pin };
      world.model.devices.push({ name: account.name, device });
      endSessions(world, account);
    },
  };
});

export const deleteToken = byAdministrator((account, world) => ({
  service: 'dacs_token',
  args: { OPERATION: 'DELETE' },
  allowed: account.token !== undefined,
  apply() {
    account.token = undefined;
    endSessions(world, account);
  },
}));

export const resetPin = byAdministrator((account, world, choices) => {
  const { token } = account;
  const pin = token?.pin && choices.variant % 2 ? undefined : world.fresh('pin');
  return {
    service: 'dacs_token',
    args: { OPERATION: 'SET_PIN', MODE: token?.device.mode ?? 'hotp', ...newPin(pin) },
    allowed: token !== undefined,
    apply() {
      token!.pin = pin;
      endSessions(world, account);
    },
  };
});
