import { storeFunctions } from '../../accounts/functions.js';
import { dacsauth } from '../../auth/standalone/function.js';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { openLog, type LogChoices } from '../../config/logging.js';
import { identityFunctions } from '../../credentials/identity-functions.js';
import type { Namespace } from '../../expr/scope.js';
import type { Sink } from '../../log/log.js';
import type { Caller } from '../../sessions/session.js';
import { tell } from './terminal.js';

/** Log lines as a person at a terminal wants them. */
export const terminalSink: Sink = (level, message, fields) => {
  const details = Object.entries(fields).flatMap(([name, value]) =>
    value === undefined ? [] : ` ${name}=${JSON.stringify(value)}`,
  );
  tell(`${level}: ${message}${details.join('')}`);
};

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
}

/** Makes the caller that stands in for a request when a command runs the server's code. */
export function localCaller(
  jurisdiction: Jurisdiction,
  logging: LogChoices,
  { address = '127.0.0.1', env, dacs, args = new Map() }: Pretence = {},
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
    },
  );
  const caller: Caller = {
    jurisdiction,
    scope,
    address,
    userAgent: '',
    isLocal: true,
    connection: () => new Map(),
    log: openLog(jurisdiction, { sink: terminalSink, ...logging }, scope),
  };
  return caller;
}
