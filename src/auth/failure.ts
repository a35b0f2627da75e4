/** Wrong information, an invalid argument, an internal error. */
export type FailureCode = 800 | 801 | 802;

export interface Failure {
  readonly kind: 'failure';
  readonly code: FailureCode;
  /** For the log. */
  readonly reason: string;
  /** What is safe to tell the user, beyond the code. */
  readonly detail?: string;
}

export function failure(code: FailureCode, reason: string): Failure {
  return { kind: 'failure', code, reason };
}

/** A failure whose reason gives nothing away. */
export function openFailure(code: FailureCode, reason: string): Failure {
  return { ...failure(code, reason), detail: reason };
}
