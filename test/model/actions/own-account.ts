import { earlier, earlierSession, placeFor, type Action, type Choices } from '../choices.js';
import { Device, keyIn } from '../device.js';
import { all, type Model, type Session } from '../model.js';
import { codeAloneFor, newPassword, newPin, passwordFor } from '../secrets.js';
import type { World } from '../world.js';

/** An action that presents an earlier cookie, for the account of the same name. */
export function byUser(
  act: (world: World, session: Session, choices: Choices) => Promise<unknown>,
): Action {
  return async (world, choices) => {
    const session = earlierSession(world.model, choices);
    if (session) await act(world, session, { ...choices, at: placeFor(session, choices) });
  };
}

export const changePassword = byUser(async (world, session, choices) => {
  const { model } = world;
  const { at, from } = choices;
  const account = model.account(at, session.account.name);
  const old = passwordFor(world, account, choices);
  const password = world.fresh('password');
  const isOwner = model.mayChange(session, at);
  const count = account.failures.from[from];
  const { allowed, refused } = await world.ask(
    `${session.label} changes the password, giving ${old.text} from ${from}`,
    { at, from, cookie: session.cookie },
    'dacs_passwd',
    { OPERATION: 'SET', PASSWORD: old.password, ...newPassword(password) },
    { allowed: isOwner && old.isRight, limits: isOwner ? [count] : [] },
  );
  if (refused && isOwner) count.add();
  if (!allowed) return;
  count.mayClear();
  model.setPassword(account, password);
  model.endSessions(account);
});

export const setPin = byUser(async (world, session, { at }) => {
  const { model } = world;
  const account = model.account(at, session.account.name);
  const { name, token, failures } = account;
  if (!token) return;
  const pin = world.fresh('pin');
  const isOwner = model.mayChangeFactors(session, at);
  const { allowed } = await world.ask(
    `${session.label} sets the PIN`,
    { at, cookie: session.cookie },
    'dacs_token',
    { OPERATION: 'SET_PIN', USERNAME: name, MODE: token.device.mode, ...newPin(pin) },
    { allowed: isOwner, mayLimit: isOwner ? [] : account.allFailures },
  );
  // Anybody else is taken for a stranger who gives no code.
  if (!allowed) return failures.anonymous.mayAdd();
  token.pin = pin;
  model.endSessions(account, session);
});

/** DELETE and RECOVERY_CODES, which take a code in place of a recent sign-in. */
export const useCode = byUser(async (world, session, choices) => {
  const { model } = world;
  const { at, from } = choices;
  const account = model.account(at, session.account.name);
  const { name, token, failures } = account;
  if (!token) return;
  const OPERATION = choices.variant % 2 ? 'DELETE' : 'RECOVERY_CODES';
  const { code, isRight, text, spend } = codeAloneFor(world, account, choices);
  const isOwner = model.mayChange(session, at);
  const { reply, allowed, refused } = await world.ask(
    `${session.label} asks dacs_token for ${OPERATION}, giving ${text}`,
    { at, from, cookie: session.cookie },
    'dacs_token',
    { OPERATION, USERNAME: name, PASSWORD: code },
    {
      allowed: isOwner && isRight,
      limits: isOwner ? [failures.codes] : [],
      mayLimit: [failures.from[from]],
    },
  );
  if (refused && isOwner) {
    failures.codes.add();
    failures.from[from].mayAdd();
  }
  if (!allowed) return;
  spend();
  for (const count of account.allFailures) count.mayClear();
  if (OPERATION === 'DELETE') account.token = undefined;
  else token.device.recoveryCodes = recoveryCodesIn(reply.json);
  model.endSessions(account, OPERATION === 'DELETE' ? undefined : session);
});

export const recoveryCodesIn = (json) => json.recovery_code.map(({ value }) => value);

export const enrolToken = byUser(async (world, session, choices) => {
  const { at } = choices;
  const { reply, allowed } = await world.ask(
    `${session.label} begins to enrol a token`,
    { at, cookie: session.cookie },
    'dacs_token',
    { OPERATION: 'ENROL', USERNAME: session.account.name },
    { allowed: world.model.mayChangeFactors(session, at) },
  );
  if (!allowed) return;
  const { uri, ticket: id } = reply.json.enrolment;
  const device = new Device('totp', keyIn(uri));
  const ticket = { ...world.issued('ticket', at), id, session, device };
  world.model.tokenTickets.push(ticket);
  if (!choices.pause) await confirmToken(world, ticket, session, choices);
});

export const confirmEarlierToken = byUser(async (world, other, choices) => {
  const ticket = earlier(world.model.tokenTickets, choices, ({ spent }) => !spent);
  if (!ticket) return;
  const session = choices.variant % 2 ? other : ticket.session;
  await confirmToken(world, ticket, session, { ...choices, at: placeFor(session, choices) });
});

async function confirmToken(
  world: World,
  ticket: Model['tokenTickets'][number],
  session: Session,
  choices: Choices,
) {
  const { model } = world;
  const { at, from } = choices;
  const account = model.account(at, session.account.name);
  const { name, token, failures } = account;
  const first = new Device('totp', ticket.device.key).next(world.nowMs);
  const old = token && codeAloneFor(world, account, choices);
  const isOpen = model.mayFinishEnrolment(ticket, session, at);
  const { reply, allowed, refused } = await world.ask(
    `${session.label} confirms ${ticket.label}${old ? `, giving ${old.text} of the old token` : ''}`,
    { at, from, cookie: session.cookie },
    'dacs_token',
    {
      OPERATION: 'CONFIRM',
      USERNAME: name,
      TICKET: ticket.id,
      PASSWORD: first.code,
      OLD_PASSWORD: old?.code,
    },
    {
      allowed: all(isOpen, !old || old.isRight),
      limits: old && isOpen ? [failures.codes] : [],
      mayLimit: [failures.codes, failures.from[from]],
    },
  );
  ticket[allowed ? 'spent' : 'refused'] = true;
  if (refused && old && isOpen !== false) {
    failures.codes[isOpen ? 'add' : 'mayAdd']();
    failures.from[from].mayAdd();
  }
  if (!allowed) return;
  const { device } = ticket;
  device.next(world.nowMs).spend();
  device.recoveryCodes = recoveryCodesIn(reply.json);
  // The PIN stays, or replacing the token would be a way round it.
  account.token = { device, pin: token?.pin };
  model.devices.push({ name, device });
  for (const count of account.allFailures) count.mayClear();
  model.endSessions(account, session);
}
