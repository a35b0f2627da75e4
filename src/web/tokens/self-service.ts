import {
  beginEnrolment,
  confirmEnrolment,
  describeEnrolment,
  resumeEnrolment,
  type Enrolment,
} from '../../accounts/tokens/enrolment.js';
import { newRecoveryCodes } from '../../accounts/tokens/spend.js';
import type { Tokens } from '../../accounts/tokens/tokens.js';
import type { Credentials } from '../../credentials/credentials.js';
import { endCredentials } from '../../credentials/endings.js';
import { required } from '../arguments.js';
import { actsAsAdministrator, auditChange } from '../ownership.js';
import type { Page } from '../pages.js';
import { invalid, notAllowed } from '../refusal.js';
import type { Visit } from '../visit.js';
import { qrImage, recoveryAnswer, tokenAnswer } from './answers.js';
import { pageBehind } from './pages.js';
import { modeOf, newPin, ownerOf, prove, type Operation } from './request.js';

function codeIn({ args }: Visit, name: string): string {
  const code = args.get(name);
  if (!code) throw notAllowed(`this needs a current one-time password in ${name}`);
  return code;
}

export const setPin: Operation = async (visit, tokens) => {
  const username = required(visit, 'USERNAME');
  const mode = modeOf(visit, true);
  const pin = newPin(visit);
  const isAdministrator = actsAsAdministrator(visit);
  if (pin === '' && !isAdministrator)
    throw invalid('NEW_PIN is missing; only an administrator can remove a PIN');
  if (isAdministrator || (ownerOf(visit, username) && (await tokens.find(username, mode))?.enabled))
    await tokens.setPin(username, pin, mode);
  else {
    const proof = { mode, code: codeIn(visit, 'PASSWORD'), pin: visit.args.get('PIN') ?? '' };
    const hash = await tokens.pinHash(pin);
    await prove(visit, tokens, username, {
      ...proof,
      change: (token) => ({ ...token, pin: hash }),
    });
  }
  const what = pin === '' ? 'removed' : 'set';
  auditChange(visit, 'token', `the PIN is ${what}`, username);
  return tokenAnswer(`The PIN of ${username} is ${what}`, () => pageBehind(visit));
};

export const sync: Operation = async (visit, tokens) => {
  const username = required(visit, 'USERNAME');
  const proof = { mode: modeOf(visit, true), code: required(visit, 'PASSWORD') };
  const isAdministrator = actsAsAdministrator(visit);
  if (isAdministrator) await tokens.get(username, proof.mode);
  await prove(visit, tokens, username, {
    ...proof,
    pin: isAdministrator ? undefined : (visit.args.get('PIN') ?? ''),
  });
  auditChange(visit, 'token', 'the token is synchronised', username);
  return tokenAnswer(`The token of ${username} is synchronised`, () => pageBehind(visit));
};

function requireOwner(visit: Visit, username: string): Credentials {
  const owner = ownerOf(visit, username);
  if (!owner) throw notAllowed(`sign in as ${username} to do this`);
  return owner;
}

/** A cookie alone must not be enough to get rid of the second factor. */
async function requirePossession(
  visit: Visit,
  tokens: Tokens,
  username: string,
  argument = 'PASSWORD',
): Promise<void> {
  if (actsAsAdministrator(visit) && !visit.args.get(argument)) return;
  if (!actsAsAdministrator(visit)) requireOwner(visit, username);
  await prove(visit, tokens, username, {
    code: codeIn(visit, argument),
    mode: modeOf(visit),
    allowsRecovery: true,
  });
}

export const remove: Operation = async (visit, tokens) => {
  const username = required(visit, 'USERNAME');
  await requirePossession(visit, tokens, username);
  await tokens.delete(username, modeOf(visit));
  auditChange(visit, 'token', 'the token is deleted', username);
  const signedOut = { template: 'signed-out', title: 'You are signed out' };
  return tokenAnswer(`The token of ${username} is deleted`, () =>
    ownerOf(visit, username) ? signedOut : pageBehind(visit),
  );
};

export const recoveryCodes: Operation = async (visit, tokens) => {
  const username = required(visit, 'USERNAME');
  await requirePossession(visit, tokens, username);
  const { codes, hashes } = newRecoveryCodes();
  await tokens.change(username, (token) => ({ ...token, recovery: hashes }), modeOf(visit));
  auditChange(visit, 'token', 'new recovery codes are made', username);
  return recoveryAnswer(`The old recovery codes of ${username} are replaced`, codes);
};

async function enrolmentPage(
  tokens: Tokens,
  username: string,
  enrolment: Enrolment,
): Promise<Page> {
  const { uri, typed } = describeEnrolment(tokens, username, enrolment);
  const old = await tokens.find(username);
  const needsPin = tokens.jurisdiction.setting('TOKEN_REQUIRES_PIN') && old?.pin === undefined;
  return {
    template: 'enrol',
    title: 'Set up an authenticator app',
    notice: '',
    username,
    uri,
    typed,
    qr: await qrImage(uri),
    ticket: enrolment.ticket,
    replaces: old !== undefined,
    needsPin,
  };
}

export const enrol: Operation = async (visit, tokens) => {
  const username = required(visit, 'USERNAME');
  const enrolment = await beginEnrolment(tokens, requireOwner(visit, username));
  const { uri } = describeEnrolment(tokens, username, enrolment);
  const { ticket } = enrolment;
  return tokenAnswer(
    'Confirm with a first code',
    () => enrolmentPage(tokens, username, enrolment),
    { enrolment: { uri, ticket } },
    [uri, ticket],
  );
};

function resumed(visit: Visit, tokens: Tokens): Promise<Enrolment> {
  return resumeEnrolment(
    tokens,
    requireOwner(visit, required(visit, 'USERNAME')),
    required(visit, 'TICKET'),
  );
}

/** The same QR code again, so that a mistyped code does not mean scanning anew. */
export async function retryEnrolment(visit: Visit, tokens: Tokens): Promise<Page> {
  return enrolmentPage(tokens, required(visit, 'USERNAME'), await resumed(visit, tokens));
}

export const confirm: Operation = async (visit, tokens) => {
  const { key } = await resumed(visit, tokens);
  const owner = requireOwner(visit, required(visit, 'USERNAME'));
  const { username } = owner;
  const given = { key, code: required(visit, 'PASSWORD'), pin: newPin(visit) };
  const { codes } = await confirmEnrolment(tokens, username, given, () =>
    requirePossession(visit, tokens, username, 'OLD_PASSWORD'),
  );
  // Whoever else is signed in as this user has not shown the new factor.
  await endCredentials(visit.jurisdiction, owner, owner);
  auditChange(visit, 'token', 'an authenticator app is enrolled', username);
  return recoveryAnswer('Your authenticator app is set up', codes);
};
