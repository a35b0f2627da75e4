import { earlierSession, placeFor, type Action } from '../choices.js';
import { NAMES } from '../model.js';
import { MAX_AGE_SECS } from '../pages.js';
import { byUser } from './own-account.js';
import { answerPrompt, givePassword, notePrompt } from './sign-in.js';

/** A session asks to add a second factor, with no password. */
export const stepUp = byUser(async (world, session, choices) => {
  const { model } = world;
  const { at, from } = choices;
  const account = model.account(at, session.account.name);
  const limitsAge = choices.variant % 3 === 0;
  const isOwn = model.mayChange(session, at);
  const isYoung = !limitsAge || model.now - session.time < MAX_AGE_SECS;
  const due = model.factorDue(account, true);
  const mayEnrol = due === 'enrolment' && model.isRecent(session);
  const { reply, allowed, refused } = await world.ask(
    `${session.label} asks to step up${limitsAge ? ', with MAX_AGE' : ''}`,
    { at, from, cookie: session.cookie },
    'dacs_authenticate',
    {
      USERNAME: account.name,
      SECOND_FACTOR: '1',
      MAX_AGE: limitsAge ? String(MAX_AGE_SECS) : undefined,
      DACS_BROWSER: '1',
    },
    {
      allowed: isOwn && isYoung && (due === 'code' || mayEnrol),
      mayLimit: [account.failures.codes, account.failures.from[from]],
    },
  );
  if (refused) account.failures.from[from].mayAdd();
  if (!allowed) return;
  const transaction = notePrompt(world, at, account, reply, { held: session, stepsUp: true });
  if (!choices.pause) await answerPrompt(world, transaction, { ...choices, elsewhere: false });
});

/** The password is given in a browser that has a cookie, which may be stale or another user's. */
export const signInAgain: Action = async (world, choices) => {
  const { variant } = choices;
  const holder = variant % 5 === 0 ? NAMES.find((name) => name !== choices.name)! : choices.name;
  const held = earlierSession(world.model, { ...choices, name: holder });
  if (!held) return;
  const request = { ...choices, at: placeFor(held, choices), elsewhere: false };
  const demands = { held, limitsAge: variant % 3 > 0, secondFactor: variant % 4 === 0 };
  const transaction = await givePassword(world, request, demands);
  if (transaction) await answerPrompt(world, transaction, request);
};
