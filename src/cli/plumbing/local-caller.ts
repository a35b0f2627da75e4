import { pretendedCaller, type Pretence } from '../../auth/pretence.js';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { openLog, type LogChoices } from '../../config/logging.js';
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

/** Makes the caller that stands in for a request when a command runs the server's code. */
export function localCaller(
  jurisdiction: Jurisdiction,
  logging: LogChoices,
  pretence: Pretence = {},
): Caller {
  const choices = { sink: terminalSink, ...logging };
  return pretendedCaller(jurisdiction, (scope) => openLog(jurisdiction, choices, scope), pretence);
}
