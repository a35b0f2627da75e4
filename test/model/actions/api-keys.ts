import { expect } from 'vitest';
import { earlier, oneOf, placeFor, type Action, type Choices } from '../choices.js';
import { ADDRESSES, type Model } from '../model.js';
import { newPassword } from '../secrets.js';
import { byUser } from './own-account.js';

export const earlierKey = (model: Model, choices: Choices) =>
  earlier(model.keys, choices, (key) => model.isLive(key));

export const createKey = byUser(async (world, session, choices) => {
  const { model } = world;
  const { at } = choices;
  const { account } = session;
  const DAYS = oneOf([undefined, '1'], choices);
  const { reply, allowed } = await world.ask(
    `${session.label} makes an API key${DAYS ? ' for a day' : ''}`,
    { at, cookie: session.cookie },
    'dacs_apikey',
    { OPERATION: 'CREATE', USERNAME: account.name, NAME: world.fresh('name'), DAYS },
    { allowed: model.mayChangeFactors(session, at) },
  );
  if (!allowed) return;
  const [{ id, key: secret }] = reply.json.api_key;
  const expires = model.now + (DAYS ? 86_400 : Infinity);
  const key = { ...world.issued('key', at), id, secret, account, expires };
  model.keys.push(key);
  await world.checkKeys([key]);
});

/** The key may be another user's. */
export const deleteKey = byUser(async (world, session, choices) => {
  const { model } = world;
  const { at } = choices;
  const key = earlierKey(model, choices);
  if (!key) return;
  const isOwn = key.account === session.account && !key.ended;
  const { allowed } = await world.ask(
    `${session.label} deletes ${key.label}`,
    { at, cookie: session.cookie },
    'dacs_apikey',
    { OPERATION: 'DELETE', USERNAME: session.account.name, ID: key.id },
    // An expired key may have been swept out.
    { allowed: model.mayChange(session, at) && isOwn && (model.isLive(key) || undefined) },
  );
  if (allowed) key.ended = true;
  await world.checkKeys([key]);
});

export const useKey: Action = async (world, choices) => {
  const key = earlierKey(world.model, choices);
  if (key) await world.visitWithKey(key, placeFor(key, choices), choices.variant % 2 === 1);
};

/** A key yields no cookie, no further key and no factor. */
export const misuseKey: Action = async (world, choices) => {
  const key = earlierKey(world.model, choices);
  if (!key) return;
  const requests = [
    ['dacs_authenticate', { SECOND_FACTOR: '1', DACS_BROWSER: '1' }],
    ['dacs_apikey', { OPERATION: 'CREATE', NAME: world.fresh('name') }],
    ['dacs_token', { OPERATION: 'ENROL' }],
    ['dacs_passkey', { OPERATION: 'BEGIN' }],
    ['dacs_passwd', { OPERATION: 'SET', ...newPassword('chosen by a key') }],
  ] as const;
  const [service, args] = oneOf(requests, choices);
  const { account } = key;
  const { reply } = await world.ask(
    `${key.label} is given to ${service}`,
    { at: key.at, authorization: `Bearer ${key.secret}` },
    service,
    { USERNAME: account.name, ...args },
    { allowed: false, mayLimit: account.allFailures },
  );
  expect(reply.cookie, 'the cookie that a key yields').toBe('');
  if (service === 'dacs_authenticate') account.failures.from[ADDRESSES[0]].mayAdd();
};
