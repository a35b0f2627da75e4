import { userInfo } from 'node:os';
import type { Operator } from '../../admin/operator.js';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { openLog } from '../../config/logging.js';
import { logChoicesOf, type CommonLine } from './common-options.js';
import { terminalSink } from './local-caller.js';

function systemUser(): string {
  try {
    return process.env.SUDO_USER ?? userInfo().username;
  } catch {
    // A container may run under a number that has no name.
    return `uid ${process.getuid?.() ?? 'unknown'}`;
  }
}

/** Whoever runs a command. They can write the stores themselves, so nothing is demanded of them. */
export function commandOperator(line: CommonLine, jurisdiction: Jurisdiction): Operator {
  // Audit lines belong beside the server's, if those go to a file.
  const hasFile = jurisdiction.lines.get('LOG_FILE')?.some((lines) => lines.length > 0);
  const sink = hasFile ? undefined : terminalSink;
  const log = openLog(jurisdiction, { ...logChoicesOf(line), sink }, undefined, () => ({
    jurisdiction: jurisdiction.naming.jurisdiction,
  }));
  return { jurisdiction, log, people: [], by: `command line (${systemUser()})` };
}
