import { storeFunctions } from '../accounts/functions.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { identityFunctions } from '../credentials/identity-functions.js';
import type { Namespace, Provided, Scope } from '../expr/scope.js';
import type { Log } from '../log/log.js';
import type { Caller } from '../sessions/session.js';
import { dacsauth } from './standalone/function.js';

function overlaid(base: Namespace, own: Readonly<Record<string, string>>): Namespace {
  const values = new Map(Object.entries(own));
  return {
    get: (name) => values.get(name) ?? base.get(name),
    keys: () => [...values.keys(), ...base.keys()],
  };
}

export interface Pretence {
  readonly address?: string;
  readonly env?: Readonly<Record<string, string>>;
  readonly dacs?: Readonly<Record<string, string>>;
  readonly args?: ReadonlyMap<string, string>;
  /** These take the place of the usual ones. */
  readonly functions?: Provided;
}

/** Makes the caller of a request that nobody has sent. */
export function pretendedCaller(
  jurisdiction: Jurisdiction,
  logFor: (scope: Scope) => Log,
  { address = '127.0.0.1', env, dacs, args = new Map(), functions }: Pretence,
): Caller {
  const { variables } = jurisdiction;
  const scope = variables.scope(
    {
      Args: args,
      Env: overlaid(variables.given('Env'), { REMOTE_ADDR: address, ...env }),
      DACS: overlaid(variables.given('DACS'), { REMOTE_ADDR: address, ...dacs }),
    },
    {
      ...storeFunctions(jurisdiction),
      ...identityFunctions(jurisdiction, []),
      dacsauth: (flags) => dacsauth(caller, flags),
      ...functions,
    },
  );
  const caller: Caller = {
    jurisdiction,
    scope,
    address,
    userAgent: '',
    isLocal: true,
    connection: () => new Map(),
    log: logFor(scope),
  };
  return caller;
}
