import { hash, randomBytes } from 'node:crypto';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { flatFormat, Records } from '../store/records.js';
import { federationKeys } from './keys.js';
import { seal, unseal } from './seal.js';

type Kind = 'transaction' | 'challenge';

const FORMAT = flatFormat<{ expires: number; sealed: string }>(1, {
  expires: 'number',
  sealed: 'string',
});

// Hashed, so that reading the store does not give a ticket that works.
function keyOf(kind: Kind, ticket: string): string {
  return `${kind}/${hash('sha256', ticket, 'base64url')}`;
}

/** Keeps a text for a while, and returns the ticket that fetches it once, on any process. */
export async function issueTicket(
  jurisdiction: Jurisdiction,
  kind: Kind,
  text: string,
  seconds: number,
): Promise<string> {
  const ticket = randomBytes(24).toString('base64url');
  const record = {
    expires: jurisdiction.now() + seconds * 1000,
    sealed: seal(await federationKeys(jurisdiction), kind, text),
  };
  await new Records(jurisdiction.store('state'), FORMAT).update(keyOf(kind, ticket), () => record);
  return ticket;
}

/** Of any number of simultaneous calls, one gets the text. */
export async function spendTicket(
  jurisdiction: Jurisdiction,
  kind: Kind,
  ticket: string,
): Promise<string | undefined> {
  let sealed = '';
  await new Records(jurisdiction.store('state'), FORMAT).update(keyOf(kind, ticket), (record) => {
    sealed = record && record.expires > jurisdiction.now() ? record.sealed : '';
    return undefined;
  });
  return unseal(await federationKeys(jurisdiction), kind, sealed);
}
