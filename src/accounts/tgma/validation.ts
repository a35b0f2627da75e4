import { createHmac, randomBytes } from 'node:crypto';
import { federationKeys, sealingKey } from '../../credentials/keys.js';
import { seal, unseal } from '../../credentials/seal.js';
import { sameBytes } from '../../text/constant-time.js';
import { Account } from '../account.js';
import { changeAttempt, type Which } from './attempts.js';
import { newExponent, serverSide, signed, type Verifier } from './srp.js';
import { Validators } from './validators.js';

// The server's side of the three steps by which a validator approves an attempt. Each gives its reply,
// or undefined for no.

const MAX_TRIES = 3;

type Step = (
  which: Which,
  given: (name: string) => string,
) => Promise<Record<string, string> | undefined>;

/** A user who has no validator seems to have one that nobody can match. */
async function verifierFor({ jurisdiction, username }: Which): Promise<Verifier> {
  const { mac } = sealingKey(await federationKeys(jurisdiction)).for('tgma');
  const salt = createHmac('sha256', mac).update(`salt ${username}`).digest('hex').slice(0, 32);
  return (
    (await new Validators(jurisdiction).find(await Account.of(jurisdiction, username))) ?? {
      username,
      salt,
      verifier: randomBytes(255).toString('hex'),
    }
  );
}

/** What the step before has left, which is there for one use. */
async function takePending(
  which: Which,
  kind: string,
): Promise<{ values: string[]; id: string; address: string } | undefined> {
  const attempt = await changeAttempt(which, (found) => found && { ...found, pending: undefined });
  const [id, found, ...values] =
    unseal(await federationKeys(which.jurisdiction), 'tgma', attempt?.pending ?? '')?.split(' ') ??
    [];
  return attempt && id === attempt.id && found === kind
    ? { values, id, address: attempt.address }
    : undefined;
}

async function leavePending(which: Which, id: string, ...values: string[]): Promise<void> {
  const pending = seal(await federationKeys(which.jurisdiction), 'tgma', [id, ...values].join(' '));
  await changeAttempt(which, (found) => (found?.id === id ? { ...found, pending } : found));
}

const start: Step = async (which) => {
  const attempt = await changeAttempt(which, (found) =>
    found && found.tries < MAX_TRIES ? { ...found, tries: found.tries + 1 } : found,
  );
  if (!attempt || attempt.tries >= MAX_TRIES) return undefined;
  const [verifier, exponent] = [await verifierFor(which), newExponent()];
  await leavePending(which, attempt.id, 'exponent', exponent);
  return { salt: verifier.salt, B: serverSide(verifier, exponent).B };
};

const prove: Step = async (which, given) => {
  const pending = await takePending(which, 'exponent');
  const verifier = await verifierFor(which);
  const agreement =
    pending && serverSide(verifier, pending.values[0] ?? '').agree(given('A'), given('M1'));
  if (!agreement) return undefined;
  const { key, serverProof: M2 } = agreement;
  const { id, address } = pending;
  await leavePending(which, id, 'key', key, verifier.salt);
  return { M2, address, mac: signed(key, 'attempt', which.code, address) };
};

const approve: Step = async (which, given) => {
  const pending = await takePending(which, 'key');
  const [key = '', approvedBy] = pending?.values ?? [];
  if (!pending || !sameBytes(given('MAC'), signed(key, 'approve', which.code))) return undefined;
  const attempt = await changeAttempt(which, (found) =>
    found?.id === pending.id ? { ...found, approvedBy } : found,
  );
  return attempt?.id === pending.id ? { mac: signed(key, 'approved', which.code) } : undefined;
};

export const STEPS = { START: start, PROVE: prove, APPROVE: approve };
