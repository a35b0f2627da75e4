/** Why a sign-in has failed: wrong information, an invalid argument, or an internal error. */
export type FailureCode = 800 | 801 | 802;

export interface Failure {
  readonly kind: 'failure';
  readonly code: FailureCode;
  /** For the log. */
  readonly reason: string;
  /** What is safe to tell the user, beyond the code. */
  readonly detail?: string;
}

/** An error that ends the sign-in, held back until the secrets tried before it have been counted. */
export interface Fault {
  readonly kind: 'fault';
  readonly error: unknown;
}

export function fault(error: unknown): Fault {
  return { kind: 'fault', error };
}

export function failure(code: FailureCode, reason: string): Failure {
  return { kind: 'failure', code, reason };
}

/** A failure whose reason is safe to show to the user. */
export function openFailure(code: FailureCode, reason: string): Failure {
  return { ...failure(code, reason), detail: reason };
}
