import { expect } from 'vitest';
import { earlier, earlierSession, placeFor, type Action, type Choices } from '../choices.js';
import { all, type Transaction } from '../model.js';
import { codeFor, passwordFor } from '../secrets.js';
import type { World } from '../world.js';

/** Gives the transaction, if a code is asked for. */
async function givePassword(world: World, choices: Choices) {
  const { model } = world;
  const { at, name, from } = choices;
  const account = model.account(at, name);
  const { password, isRight, text } = passwordFor(world, account, choices);
  const count = account.failures.from[from];
  const { reply, allowed, refused } = await world.ask(
    `${name} gives ${text} from ${from}`,
    { at, from },
    'dacs_authenticate',
    { USERNAME: name, PASSWORD: password, DACS_BROWSER: '1' },
    {
      allowed: isRight && model.maySignIn(at, account),
      limits: [count],
      mayLimit: [account.failures.codes],
    },
  );
  if (refused && isRight) count.mayAdd();
  else if (refused) count.add();
  if (!allowed) return undefined;

  count.mayClear();
  const { prompts } = reply.json;
  const asked = [account.token, account.token?.pin].filter(Boolean).length;
  expect(prompts?.prompt.length ?? 0, 'the number of prompts, for a code and a PIN').toBe(asked);
  if (!prompts) return world.signedIn(at, account, reply);
  expect(reply.cookie, 'the cookie of an unfinished sign-in').toBe('');
  const { endings } = account;
  const transaction = { ...world.issued('transaction', at), id: prompts.transid, account, endings };
  model.transactions.push(transaction);
  return transaction;
}

async function giveCode(world: World, transaction: Transaction, choices: Choices) {
  const { model } = world;
  const { account, label, id } = transaction;
  const { from } = choices;
  const at = placeFor(transaction, choices);
  // Elsewhere, the best try is the code of that jurisdiction's account of the same name.
  const local = model.account(at, account.name);
  const { code, pin, isRight, text, spend } = codeFor(world, local, choices);
  const mayAnswer = model.mayAnswer(transaction, at);
  const isStillWelcome = transaction.endings === account.endings && model.maySignIn(at, account);
  const isOpen = all(mayAnswer, isStillWelcome);
  const { codes, from: counts } = local.failures;
  const { reply, allowed, refused } = await world.ask(
    `${label} is answered with ${text} from ${from}`,
    { at, from },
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
  if (allowed) await world.signedIn(at, account, reply);
}

/** The password is right where a code is due, so that it is the code that goes wrong. */
export const signIn: Action = async (world, choices) => {
  const { token } = world.model.account(choices.at, choices.name);
  const transaction = await givePassword(world, token ? { ...choices, secret: 'right' } : choices);
  if (transaction && !choices.pause) await giveCode(world, transaction, choices);
};

export const answerEarlierPrompt: Action = async (world, choices) => {
  const transaction = earlier(world.model.transactions, choices, ({ spent }) => !spent);
  if (transaction) await giveCode(world, transaction, choices);
};

export const guessPasswords: Action = async (world, choices) => {
  for (let left = 1 + (choices.variant % 3); left > 0; left--)
    await givePassword(world, { ...choices, secret: left === 1 ? 'old' : 'wrong' });
};

export const guessCodes: Action = async (world, choices) => {
  for (let left = 1 + (choices.variant % 3); left > 0; left--)
    await signIn(world, { ...choices, secret: 'wrong', pause: false, elsewhere: false });
};

export const signOut: Action = async (world, choices) => {
  const session = earlierSession(world.model, choices);
  if (!session) return;
  const request = { at: placeFor(session, choices), cookie: session.cookie };
  await world.ask(`${session.label} signs out`, request, 'dacs_signout', {}, { allowed: true });
  session.ended = true;
};
