import type { Value } from '../../expr/values.js';
import type { Caller } from '../../sessions/session.js';
import type { OuterSignIn } from '../secret-tracker.js';

/** dacsauth(), which loads on first use. */
export async function dacsauth(
  caller: Caller,
  args: readonly Value[],
  outer?: OuterSignIn,
): Promise<Value> {
  return (await import('./call.js')).call(caller, args, outer);
}
