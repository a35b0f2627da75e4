// The clients that a user has signed in to, as the account page and the console show them.
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Log } from '../log/log.js';
import { clientsOf } from './clients.js';
import type { Held } from './grants.js';
import type { Login } from './logins.js';
import { closeLogin } from './logout-queue.js';
import { examine } from './review.js';

export interface Application {
  /** Its jurisdiction's name and its client's id. */
  readonly id: string;
  readonly label: string;
  /** When the user last signed in to it, in milliseconds since the epoch. */
  readonly signedIn: number;
  /** It has tokens that outlive a sign-out. */
  readonly isOffline: boolean;
}

function idOf({ naming }: Jurisdiction, { clientId }: Login): string {
  return `${naming.jurisdiction}:${clientId}`;
}

/** The applications at which any of these logins still counts, the latest first. */
export async function applicationsIn(held: Held, log: Log): Promise<Application[]> {
  const found = new Map<string, Application>();
  for (const [jurisdiction, login] of held.toSorted(([, a], [, b]) => b.created - a.created)) {
    const id = idOf(jurisdiction, login);
    const known = found.get(id);
    if (known && (known.isOffline || !login.isOffline)) continue;
    const client = (await clientsOf(jurisdiction)).get(login.clientId);
    const asker = { jurisdiction, log, scope: jurisdiction.variables.scope() };
    if (!client || (await examine(asker, login)).life === 'nothing') continue;
    const signedIn = known?.signedIn ?? login.created;
    found.set(id, { id, label: client.label, signedIn, isOffline: login.isOffline });
  }
  return [...found.values()];
}

/** Ends an application's logins, with their tokens and consent. False if there is none. */
export async function cutOffApplication(held: Held, id: string): Promise<boolean> {
  const chosen = held.filter((each) => idOf(...each) === id);
  for (const each of chosen) await closeLogin(...each);
  return chosen.length > 0;
}
