import { expect } from 'vitest';
import { earlier, earlierSession, placeFor, type Action, type Choices } from '../choices.js';
import { Device, keyIn } from '../device.js';
import type { Jurisdiction } from '../layouts.js';
import { all, type Account, type Demands, type Transaction } from '../model.js';
import { MAX_AGE_SECS } from '../pages.js';
import { codeFor, passwordFor } from '../secrets.js';
import type { World } from '../world.js';
import { recoveryCodesIn } from './own-account.js';

/** Notes a reply that asks for a code, or that offers a token to a user who has none. */
export function notePrompt(
  world: World,
  at: Jurisdiction,
  account: Account,
  reply,
  demands: Demands,
) {
  const { token, endings } = account;
  expect(reply.cookie, 'the cookie of an unfinished sign-in').toBe('');
  const { transid: id, prompt } = reply.json.prompts;
  const link = prompt.find(({ label }) => label.startsWith('otpauth:'))?.label;
  const asked = prompt.filter(({ varname }) => varname).length;
  expect(link !== undefined, 'whether a new token is offered').toBe(!token);
  expect(asked, 'the number of prompts, for a code and a PIN').toBe(token?.pin ? 2 : 1);
  const device = link && new Device('totp', keyIn(link));
  const transaction = { ...world.issued('transaction', at), id, account, endings, demands, device };
  world.model.transactions.push(transaction);
  return transaction;
}

function notePasswordPrompt(
  world: World,
  at: Jurisdiction,
  account: Account,
  reply,
  demands: Demands,
) {
  expect(reply.cookie, 'the cookie for a password that must be changed').toBe('');
  const { transid: id, prompt } = reply.json.prompts;
  expect(prompt[0].label, 'the first prompt').toBe('New password');
  const { endings } = account;
  const issued = world.issued('transaction', at);
  const transaction = { ...issued, id, account, endings, demands, isForPassword: true };
  world.model.transactions.push(transaction);
  return transaction;
}

/** Gives the transaction, if a code or a new password is asked for. */
export async function givePassword(world: World, choices: Choices, more: Demands = {}) {
  const { model } = world;
  const { at, name, from, remembers } = choices;
  const demands = { remembers, ...more };
  const { held, secondFactor, limitsAge } = demands;
  const account = model.account(at, name);
  const { password, isRight, text } = passwordFor(world, account, choices);
  const count = account.failures.from[from];
  const asked = {
    ...(remembers && { REMEMBER: '1' }),
    ...(secondFactor && { SECOND_FACTOR: '1' }),
    ...(limitsAge && { MAX_AGE: String(MAX_AGE_SECS) }),
  };
  const inherited = model.renewed(at, account, demands)?.factorTime ?? -Infinity;
  const due = model.factorDue(account, secondFactor && model.now - inherited > MAX_AGE_SECS);
  const extras = [...Object.keys(asked), ...(held ? [held.label] : [])];
  const { reply, allowed, refused } = await world.ask(
    [`${name} gives ${text} from ${from}`, ...extras].join(' + '),
    { at, from, cookie: held?.cookie },
    'dacs_authenticate',
    { USERNAME: name, PASSWORD: password, DACS_BROWSER: '1', ...asked },
    {
      allowed: isRight && model.maySignIn(at, account) && (due !== 'refusal' || account.mustChange),
      limits: [count],
      mayLimit: [account.failures.codes],
    },
  );
  if (refused && isRight) count.mayAdd();
  else if (refused) count.add();
  if (!allowed) return undefined;

  count.mayClear();
  if (account.mustChange) return notePasswordPrompt(world, at, account, reply, demands);
  if (due !== 'nothing') return notePrompt(world, at, account, reply, demands);
  await world.signedIn(at, account, reply, false, demands);
  return undefined;
}

/** Whether a transaction can still be finished, and the cookie that comes with the answer. */
function standingOf(
  { model }: World,
  transaction: Transaction,
  at: Jurisdiction,
  choices: Choices,
) {
  const { account, endings, demands } = transaction;
  const { held, stepsUp } = demands;
  // Now and then it is another browser that tries to finish a step-up.
  const shown = stepsUp && choices.variant % 5 === 0 ? earlierSession(model, choices) : held;
  const mayAnswer = model.mayAnswer(transaction, at);
  const isUnchanged = endings === account.endings;
  // The docs do not say whether a step-up survives a change that its own session has made.
  const isStillWelcome = stepsUp
    ? all(shown === held && model.isGood(held!), isUnchanged || undefined)
    : isUnchanged && model.maySignIn(at, account);
  return { mayAnswer, isOpen: all(mayAnswer, isStillWelcome), shown };
}

async function giveFirstCode(world: World, transaction: Transaction, choices: Choices) {
  const { model } = world;
  const { account, label, id, demands } = transaction;
  const { from } = choices;
  const at = placeFor(transaction, choices);
  const device = transaction.device!;
  const first = device.next(world.nowMs);
  const isRight = choices.secret !== 'wrong' && first.code !== undefined;
  const { isOpen, shown } = standingOf(world, transaction, at, choices);
  const mayEnrol = all(isOpen, !account.hasFactor);
  const { codes, from: counts } = model.account(at, account.name).failures;
  const { reply, allowed } = await world.ask(
    `${label} is answered with a ${isRight ? 'right' : 'wrong'} first code${shown ? ` + ${shown.label}` : ''}`,
    { at, from, cookie: shown?.cookie },
    'dacs_authenticate',
    { AUTH_TRANSID: id, AUTH_PROMPT_VAR1: isRight ? first.code : '000000', DACS_BROWSER: '1' },
    // A wrong code is asked for again, and that reply is no refusal.
    { allowed: isRight || mayEnrol ? mayEnrol : undefined, mayLimit: [codes, counts[from]] },
  );
  transaction[allowed ? 'spent' : 'refused'] = true;
  if (!allowed || !isRight) {
    expect(reply.cookie, 'the cookie of an unfinished enrolment').toBe('');
    for (const count of [codes, counts[from]]) count.mayAdd();
    return;
  }
  first.spend();
  device.recoveryCodes = recoveryCodesIn(reply.json);
  account.token = { device };
  model.devices.push({ name: account.name, device });
  for (const count of account.allFailures) count.mayClear();
  model.endSessions(account, demands.held?.at === at ? demands.held : undefined);
  await world.signedIn(at, account, reply, true, demands);
}

async function giveCode(world: World, transaction: Transaction, choices: Choices) {
  const { model } = world;
  const { account, label, id, demands } = transaction;
  const { from } = choices;
  const at = placeFor(transaction, choices);
  // Elsewhere, the best try is the code of that jurisdiction's account of the same name.
  const local = model.account(at, account.name);
  const { code, pin, isRight, text, spend } = codeFor(world, local, choices);
  const { mayAnswer, isOpen, shown } = standingOf(world, transaction, at, choices);
  const { codes, from: counts } = local.failures;
  const { reply, allowed, refused } = await world.ask(
    `${label} is answered with ${text} from ${from}${shown ? ` + ${shown.label}` : ''}`,
    { at, from, cookie: shown?.cookie },
    'dacs_authenticate',
    { AUTH_TRANSID: id, AUTH_PROMPT_VAR1: code, AUTH_PROMPT_VAR2: pin, DACS_BROWSER: '1' },
    {
      allowed: all(isOpen, isRight, !codes.mustBlock),
      limits: isOpen ? [codes] : [],
      mayLimit: [codes, counts[from]],
    },
  );
  transaction[allowed ? 'spent' : 'refused'] = true;
  if (mayAnswer === false) return;
  if (refused) {
    codes[isOpen ? 'add' : 'mayAdd']();
    counts[from].mayAdd();
  }
  if (isRight && (allowed || refused)) {
    // A sign-in that has been ended may still take the code before it is refused.
    spend(allowed);
    codes.mayClear();
    counts[from].mayClear();
  }
  if (allowed) await world.signedIn(at, account, reply, true, demands);
}

/** The sign-in then goes on as if the new password had been given first. */
async function giveNewPassword(world: World, transaction: Transaction, choices: Choices) {
  const { model } = world;
  const { account, label, id, demands } = transaction;
  const { from } = choices;
  const at = placeFor(transaction, choices);
  const { isOpen, shown } = standingOf(world, transaction, at, choices);
  const due = model.factorDue(account, demands.secondFactor);
  const { codes, from: counts } = model.account(at, account.name).failures;
  // The reply would not show whether the password was changed before the sign-in was stopped.
  const isUnclear = codes.mayBlock || counts[from].mayBlock || (due === 'refusal' && !isOpen);
  if (isOpen !== false && isUnclear) return;
  const password = world.fresh('password');
  const { reply, allowed } = await world.withRunningClock(at, () =>
    world.ask(
      `${label} is answered with a new password from ${from}`,
      { at, from, cookie: shown?.cookie },
      'dacs_authenticate',
      {
        AUTH_TRANSID: id,
        AUTH_PROMPT_VAR1: password,
        AUTH_PROMPT_VAR2: password,
        DACS_BROWSER: '1',
      },
      { allowed: all(isOpen, due !== 'refusal'), mayLimit: [codes, counts[from]] },
    ),
  );
  transaction[allowed ? 'spent' : 'refused'] = true;
  if (allowed || isOpen) {
    model.setPassword(account, password);
    model.endSessions(account);
    counts[from].mayClear();
  }
  if (!allowed) return counts[from].mayAdd();
  if (due === 'nothing') return world.signedIn(at, account, reply, false, demands);
  await answerPrompt(world, notePrompt(world, at, account, reply, demands), choices);
}

export function answerPrompt(world: World, transaction: Transaction, choices: Choices) {
  if (transaction.isForPassword) return giveNewPassword(world, transaction, choices);
  return (transaction.device ? giveFirstCode : giveCode)(world, transaction, choices);
}

/** The password is right where a code is due, so that it is the code that goes wrong. */
export const signIn: Action = async (world, choices) => {
  const { token } = world.model.account(choices.at, choices.name);
  const transaction = await givePassword(world, token ? { ...choices, secret: 'right' } : choices, {
    secondFactor: choices.variant % 3 === 1,
  });
  if (transaction && !choices.pause) await answerPrompt(world, transaction, choices);
};

export const answerEarlierPrompt: Action = async (world, choices) => {
  const transaction = earlier(world.model.transactions, choices, ({ spent }) => !spent);
  if (transaction) await answerPrompt(world, transaction, choices);
};

export const guessPasswords: Action = async (world, choices) => {
  for (let left = 1 + (choices.variant % 3); left > 0; left--)
    await givePassword(world, { ...choices, secret: left === 1 ? 'old' : 'wrong' });
};

export const guessCodes: Action = async (world, choices) => {
  for (let left = 1 + (choices.variant % 3); left > 0; left--)
    await signIn(world, {
      ...choices,
      secret: 'wrong',
      pause: false,
      elsewhere: false,
      variant: 1,
    });
};

export const signOut: Action = async (world, choices) => {
  const session = earlierSession(world.model, choices);
  if (!session) return;
  const request = { at: placeFor(session, choices), cookie: session.cookie };
  await world.ask(`${session.label} signs out`, request, 'dacs_signout', {}, { allowed: true });
  session.ended = true;
};
