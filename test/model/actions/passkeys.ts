import { softPasskey } from '../../support/authenticator.js';
import { earlier, placeFor, type Action, type Choices } from '../choices.js';
import { all, type Challenge, type Model, type Session } from '../model.js';
import type { World } from '../world.js';
import { byUser } from './own-account.js';

export const enrolPasskey = byUser(async (world, session, choices) => {
  const { at } = choices;
  const { reply, allowed } = await world.ask(
    `${session.label} begins to add a passkey`,
    { at, cookie: session.cookie },
    'dacs_passkey',
    { OPERATION: 'BEGIN', USERNAME: session.account.name },
    { allowed: world.model.mayChangeFactors(session, at) },
  );
  if (!allowed) return;
  const { ticket: id, options } = reply.json.challenge;
  const ticket = { ...world.issued('ticket', at), id, session, options };
  world.model.passkeyTickets.push(ticket);
  if (!choices.pause) await addPasskey(world, ticket, session, choices);
});

export const addEarlierPasskey = byUser(async (world, other, choices) => {
  const ticket = earlier(world.model.passkeyTickets, choices, ({ spent }) => !spent);
  if (!ticket) return;
  const session = choices.variant % 2 ? other : ticket.session;
  await addPasskey(world, ticket, session, { ...choices, at: placeFor(session, choices) });
});

async function addPasskey(
  world: World,
  ticket: Model['passkeyTickets'][number],
  session: Session,
  { at }: Choices,
) {
  const { model } = world;
  const { account } = session;
  const key = softPasskey(world.origin(at));
  const RESPONSE = key.create(ticket.options);
  const { allowed } = await world.ask(
    `${session.label} adds a passkey under ${ticket.label}`,
    { at, cookie: session.cookie },
    'dacs_passkey',
    { OPERATION: 'ADD', USERNAME: account.name, TICKET: ticket.id, RESPONSE },
    { allowed: model.mayFinishEnrolment(ticket, session, at) },
  );
  ticket[allowed ? 'spent' : 'refused'] = true;
  if (!allowed) return;
  account.passkeys.push(key);
  model.passkeys.push({ ...world.issued('passkey', at), key, account });
  model.endSessions(account, session);
}

const earlierPasskey = (model: Model, choices: Choices) =>
  earlier(model.passkeys, choices, ({ key, account }) => account.passkeys.includes(key));

export const deletePasskey = byUser(async (world, session, choices) => {
  const { model } = world;
  const { at } = choices;
  const { account } = session;
  const passkey = earlierPasskey(model, choices);
  if (!passkey) return;
  const { allowed } = await world.ask(
    `${session.label} deletes ${passkey.label}`,
    { at, cookie: session.cookie },
    'dacs_passkey',
    { OPERATION: 'DELETE', USERNAME: account.name, ID: passkey.key.id },
    { allowed: model.mayChangeFactors(session, at) && account.passkeys.includes(passkey.key) },
  );
  if (!allowed) return;
  account.passkeys = account.passkeys.filter((key) => key !== passkey.key);
  model.endSessions(account, session);
});

export const signInWithPasskey: Action = async (world, choices) => {
  const { model } = world;
  const { at, from } = choices;
  if (model.passkeys.length === 0) return;
  const { reply } = await world.ask(
    'a passkey sign-in begins',
    { at, from },
    'dacs_authenticate',
    { AUTH_ID: 'passkey', DACS_BROWSER: '1' },
    { allowed: true },
  );
  const { transid: id, prompt } = reply.json.prompts;
  const endings = new Map(model.accounts.map((account) => [account, account.endings]));
  const challenge = { ...world.issued('challenge', at), id, options: prompt[0].label, endings };
  model.challenges.push(challenge);
  if (!choices.pause) await answerChallenge(world, challenge, choices);
};

export const answerEarlierChallenge: Action = async (world, choices) => {
  const challenge = earlier(world.model.challenges, choices, ({ spent }) => !spent);
  if (challenge) await answerChallenge(world, challenge, choices);
};

async function answerChallenge(world: World, challenge: Challenge, choices: Choices) {
  const { model } = world;
  const { from } = choices;
  const at = placeFor(challenge, choices);
  const { key, label, account: owner } = earlierPasskey(model, choices)!;
  const account = model.account(at, owner.name);
  const isRight = choices.secret !== 'wrong';
  const answer = key.get(challenge.options, {
    origin: world.origin(at),
    ...(isRight ? {} : { challenge: 'AAAA' }),
  });
  // The sign-in was nobody's when it began, so a change since then need not have ended it.
  const isUnchanged = challenge.endings.get(account) === account.endings || undefined;
  const isOwn = account.passkeys.includes(key) && model.maySignIn(at, account);
  const count = account.failures.from[from];
  const { reply, allowed, refused } = await world.ask(
    `${challenge.label} is answered ${isRight ? 'rightly' : 'wrongly'} by ${label} from ${from}`,
    { at, from },
    'dacs_authenticate',
    { AUTH_TRANSID: challenge.id, AUTH_PROMPT_VAR1: answer, DACS_BROWSER: '1' },
    {
      allowed: all(
        model.mayAnswer(challenge, at),
        isUnchanged,
        isRight,
        isOwn,
        !account.mustChange,
      ),
      mayLimit: [count],
    },
  );
  challenge[allowed ? 'spent' : 'refused'] = true;
  if (refused) count.mayAdd();
  if (!allowed) return;
  count.mayClear();
  await world.signedIn(at, account, reply, true);
}
