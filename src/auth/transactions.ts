import { hash, randomBytes } from 'node:crypto';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { federationKeys } from '../credentials/keys.js';
import { seal, unseal } from '../credentials/seal.js';
import { flatFormat, Records } from '../store/records.js';
import type { Pairs } from '../text/url-encoding.js';
import type { Progress } from './auth-stack.js';

const LIFETIME_SECS = 60;

/** A sign-in that waits for the user to answer a module's prompts. */
export interface Transaction {
  readonly section: string;
  readonly clause: string;
  readonly startedAt: number;
  readonly progress: Progress;
  /** The first request's arguments, so that a later one cannot change who is signing in. */
  readonly args: Pairs;
  readonly variables: Readonly<Record<string, Pairs>>;
  /** The module's own identifier, which the user never sees. */
  readonly transid: string;
  /** For each answer, the argument that brings it and the one that the module wants it in. */
  readonly varnames: Pairs;
}

const FORMAT = flatFormat<{ expires: number; sealed: string }>(1, {
  expires: 'number',
  sealed: 'string',
});

// Hashed, so that reading the store does not give an identifier that works.
function keyOf(id: string): string {
  return `transaction/${hash('sha256', id, 'base64url')}`;
}

/** Returns the AUTH_TRANSID that takes it up again, on any process. */
export async function suspend(
  jurisdiction: Jurisdiction,
  transaction: Transaction,
  seconds = LIFETIME_SECS,
): Promise<string> {
  const id = randomBytes(24).toString('base64url');
  const sealed = seal(
    await federationKeys(jurisdiction),
    'transaction',
    JSON.stringify(transaction),
  );
  const expires = jurisdiction.now() + seconds * 1000;
  await new Records(jurisdiction.store('state'), FORMAT).update(keyOf(id), () => ({
    expires,
    sealed,
  }));
  return id;
}

/** Spends the identifier: of any number of simultaneous calls, one gets the transaction. */
export async function resume(
  jurisdiction: Jurisdiction,
  id: string,
): Promise<Transaction | undefined> {
  let sealed = '';
  await new Records(jurisdiction.store('state'), FORMAT).update(keyOf(id), (record) => {
    sealed = record && record.expires > jurisdiction.now() ? record.sealed : '';
    return undefined;
  });
  const text = unseal(await federationKeys(jurisdiction), 'transaction', sealed);
  const transaction = text === undefined ? undefined : (JSON.parse(text) as Transaction);
  return transaction?.section === jurisdiction.uri.text ? transaction : undefined;
}
