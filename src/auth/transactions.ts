import type { Jurisdiction } from '../config/jurisdiction.js';
import { issueTicket, spendTicket } from '../credentials/tickets.js';
import type { StoredEntry } from '../expr/stored-values.js';
import type { Pairs } from '../text/url-encoding.js';
import type { Progress } from './progress.js';

const LIFETIME_SECS = 60;

/** A sign-in that waits for the user to answer a module's prompts. */
export interface Transaction {
  readonly section: string;
  readonly clause: string;
  readonly startedAt: number;
  readonly progress: Progress;
  /** The first request's arguments, so that a later one cannot change who is signing in. */
  readonly args: Pairs;
  readonly variables: Readonly<Record<string, readonly StoredEntry[]>>;
  /** The module's own identifier, which the user never sees. */
  readonly transid: string;
  /** For each answer, the argument that brings it and the one that the module wants it in. */
  readonly varnames: Pairs;
}

/** Stores an unfinished sign-in, and returns the AUTH_TRANSID that resumes it once. */
export function suspend(
  jurisdiction: Jurisdiction,
  transaction: Transaction,
  seconds = LIFETIME_SECS,
): Promise<string> {
  return issueTicket(jurisdiction, 'transaction', JSON.stringify(transaction), seconds);
}

export async function resume(
  jurisdiction: Jurisdiction,
  id: string,
): Promise<Transaction | undefined> {
  const text = await spendTicket(jurisdiction, 'transaction', id);
  const transaction = text === undefined ? undefined : (JSON.parse(text) as Transaction);
  return transaction?.section === jurisdiction.uri.text ? transaction : undefined;
}
