// Notes how each clause's module has fared in real use, so that the console need ask no server.
import type { Log } from '../log/log.js';
import type { AuthResult } from '../modules/plumbing/module.js';
import { flatFormat } from '../store/records.js';
import { Tally } from '../store/tally.js';
import { maskUrls } from '../text/masking.js';
import { messageOf } from '../text/messages.js';
import type { AnyClause } from './clause.js';

const KEEP_MS = 30 * 86_400_000;
/** Sessions in use ask for their roles all the time, and that must not keep the store writing. */
const QUIET_MS = 10_000;
const MAX_REASON_LENGTH = 400;

/** The times are 0 for never. */
export interface ClauseHealth {
  readonly answeredAt: number;
  readonly failedAt: number;
  /** Why it failed then. */
  readonly reason: string;
  readonly expires: number;
}

const FORMAT = flatFormat<ClauseHealth>(1, {
  answeredAt: 'number',
  failedAt: 'number',
  reason: 'string',
  expires: 'number',
});

const notes = new Tally<ClauseHealth>("modules' results", FORMAT, (one, other) => ({
  ...(one.failedAt > other.failedAt ? one : other),
  answeredAt: Math.max(one.answeredAt, other.answeredAt),
  expires: Math.max(one.expires, other.expires),
}));

/** When this process last noted an answer, unless it has seen a failure since. */
const lastAnswers = new WeakMap<AnyClause, number>();

function keyOf({ jurisdiction: { naming }, block, id }: AnyClause): string {
  return `health/${naming.federation}/${naming.jurisdiction}/${block.name}/${encodeURIComponent(id)}`;
}

function note(clause: AnyClause, log: Log, failure?: string): void {
  const { jurisdiction } = clause;
  if (jurisdiction.isStandalone) return;
  const now = jurisdiction.now();
  if (failure !== undefined) lastAnswers.delete(clause);
  else if (Math.abs(now - (lastAnswers.get(clause) ?? -Infinity)) < QUIET_MS) return;
  else lastAnswers.set(clause, now);
  const health = {
    answeredAt: failure === undefined ? now : 0,
    failedAt: failure === undefined ? 0 : now,
    reason: maskUrls(failure ?? '').slice(0, MAX_REASON_LENGTH),
    expires: now + KEEP_MS,
  };
  notes.add(jurisdiction.store('state'), keyOf(clause), health, log);
}

/** A refusal is an answer too. A redirect shows nothing, since only the browser follows it. */
export function noteAuthResult(clause: AnyClause, log: Log, result: AuthResult): void {
  if (result.kind === 'redirect') return;
  note(clause, log, result.kind === 'unavailable' ? result.reason : undefined);
}

/** Passes on a module's answer or error, and notes which it was. */
export async function watched<T>(clause: AnyClause, log: Log, call: Promise<T>): Promise<T> {
  try {
    const answer = await call;
    note(clause, log);
    return answer;
  } catch (error) {
    note(clause, log, messageOf(error));
    throw error;
  }
}

/** What all processes have noted. Undefined if the clause has not been used lately. */
export async function healthOf(clause: AnyClause, log: Log): Promise<ClauseHealth | undefined> {
  const [health] = await notes.read(clause.jurisdiction.store('state'), [keyOf(clause)], log);
  return health;
}
