import type { Action } from '../choices.js';
import { codeFor, newPin } from '../secrets.js';

/** The table of dacs_token names recovery codes where they work, and does not for SET_PIN. */
export const setPinWithCode: Action = async (world, choices) => {
  const { model } = world;
  const { at, name, from } = choices;
  const account = model.account(at, name);
  const { token, failures } = account;
  const old = codeFor(world, account, choices);
  const pin = world.fresh('pin');
  const MODE = token?.device.mode ?? 'hotp';
  const { allowed, refused } = await world.ask(
    `a stranger sets the PIN of ${name}, giving ${old.text} from ${from}`,
    { at, from },
    'dacs_token',
    {
      OPERATION: 'SET_PIN',
      USERNAME: name,
      MODE,
      PASSWORD: old.code,
      PIN: old.pin,
      ...newPin(pin),
    },
    {
      allowed: old.isRight && !old.isRecovery,
      limits: [failures.anonymous],
      mayLimit: account.allFailures,
    },
  );
  if (refused) failures.anonymous.add();
  if (!allowed) return;
  old.spend();
  token!.pin = pin;
  for (const count of account.allFailures) count.mayClear();
  model.endSessions(account);
};

export const guessAtSync: Action = async (world, { at, name, from, variant }) => {
  const account = world.model.account(at, name);
  const { token, failures } = account;
  const MODE = token?.device.mode ?? 'hotp';
  for (let left = 2 + (variant % 3); left > 0; left--) {
    const { refused } = await world.ask(
      `a stranger guesses at SYNC for ${name} from ${from}`,
      { at, from },
      'dacs_token',
      { OPERATION: 'SYNC', USERNAME: name, MODE, PASSWORD: '000000,000001,000002' },
      { allowed: false, limits: [failures.anonymous], mayLimit: account.allFailures },
    );
    if (refused) failures.anonymous.add();
  }
};
