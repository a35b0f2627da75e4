import { BusyError } from '../../accounts/hashes/queue.js';
import { AccountError } from '../../accounts/password-rules.js';
import { ThrottledError } from '../../accounts/throttle/throttle.js';
import { failure, openFailure, type Failure } from '../../auth/failure.js';
import type { Log } from '../../log/log.js';
import { messageOf } from '../../text/messages.js';

const STATUSES = { 800: 403, 801: 400, 802: 503 } as const;

/** Ends a request with an error code, which is sent in the format that the caller asked for. */
export class Refusal extends Error {
  constructor(
    readonly failure: Failure,
    readonly status: number = STATUSES[failure.code],
    readonly headers: Readonly<Record<string, string>> = {},
  ) {
    super(failure.reason);
  }
}

export function invalid(detail: string, status?: number): Refusal {
  return new Refusal(openFailure(801, detail), status);
}

export function notAllowed(detail: string): Refusal {
  return new Refusal(openFailure(800, detail));
}

/** The cause of an unexpected error goes to the log alone. */
export function asRefusal(error: unknown, log: Log): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof ThrottledError)
    return new Refusal(openFailure(800, error.message), 429, {
      'retry-after': String(error.seconds),
    });
  if (error instanceof BusyError)
    return new Refusal(openFailure(802, error.message), 503, { 'retry-after': '1' });
  if (error instanceof AccountError) {
    if (error.kind === 'refused') return notAllowed(error.message);
    return invalid(error.message, { invalid: 400, unknown: 404, conflict: 409 }[error.kind]);
  }
  log.write('error', messageOf(error));
  return new Refusal(failure(802, messageOf(error)));
}
