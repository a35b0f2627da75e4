import type { Caller } from '../../credentials/session.js';
import type { Value } from '../../expr/values.js';
import type { Failure } from '../failure.js';

/** The sign-in that calls dacsauth(), which counts the failures itself. */
export interface OuterSignIn {
  /** Set if a required clause has failed already. */
  readonly lost: Failure | undefined;
  readonly note: (secret: string, isRight: boolean, username?: string) => void;
}

/** dacsauth(), which loads on first use. */
export async function dacsauth(
  caller: Caller,
  args: readonly Value[],
  outer?: OuterSignIn,
): Promise<Value> {
  return (await import('./call.js')).call(caller, args, outer);
}
