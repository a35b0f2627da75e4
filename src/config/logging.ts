import type { Scope } from '../expr/scope.js';
import {
  jsonSink,
  LEVELS,
  Log,
  type Fields,
  type Level,
  type Sink,
  type Thresholds,
} from '../log/log.js';
import { messageOf } from '../text/messages.js';
import type { Jurisdiction } from './jurisdiction.js';

export interface LogChoices {
  /** Changes the configured level, as -ll, -q and -v do. */
  readonly adjust?: (configured: Level) => Level;
  /** Takes the place of LOG_FILE. */
  readonly sink?: Sink;
}

export function atLeastAsDetailed(level: Level, wanted: Level): Level {
  return LEVELS[wanted] < LEVELS[level] ? wanted : level;
}

interface Outlet {
  readonly sink: Sink;
  readonly thresholds: Thresholds;
}

const constantOutlets = new WeakMap<Jurisdiction, { choices: LogChoices; outlet: Outlet }>();

function outletOf(
  jurisdiction: Jurisdiction,
  choices: LogChoices,
  scope: Scope | undefined,
): Outlet {
  const known = constantOutlets.get(jurisdiction);
  if (known?.choices === choices) return known.outlet;
  const level = jurisdiction.setting('LOG_LEVEL', scope);
  const thresholds = jurisdiction
    .setting('LOG_FILTER', scope)
    .reduce<Thresholds>((all, filter) => ({ ...all, ...filter }), {
      general: choices.adjust?.(level) ?? level,
    });
  const outlet = {
    thresholds,
    sink: choices.sink ?? jsonSink(jurisdiction.setting('LOG_FILE', scope)),
  };
  if (jurisdiction.isConstant('LOG_LEVEL', 'LOG_FILTER', 'LOG_FILE'))
    constantOutlets.set(jurisdiction, { choices, outlet });
  return outlet;
}

/** The log that a jurisdiction's LOG_ directives describe. A fault in them must not lose lines. */
export function openLog(
  jurisdiction: Jurisdiction,
  choices: LogChoices,
  scope?: Scope,
  context?: (own: Fields) => Fields,
): Log {
  try {
    const { sink, thresholds } = outletOf(jurisdiction, choices, scope);
    return new Log(sink, thresholds, context);
  } catch (error) {
    const log = new Log(choices.sink ?? jsonSink(), { general: 'info' }, context);
    log.write('error', messageOf(error));
    return log;
  }
}
