import type { Caller } from '../../credentials/session.js';
import type { Value } from '../../expr/values.js';
import type { Evidence } from '../auth-clause.js';

/** dacsauth(), which loads on first use. `evidence` is that of the sign-in that calls it, if one does. */
export async function dacsauth(
  caller: Caller,
  args: readonly Value[],
  evidence?: Evidence,
): Promise<Value> {
  return (await import('./call.js')).call(caller, args, evidence);
}
