import type { CommandLine, Flags } from '../../text/flags.js';
import type { CommonFlag } from './common-options.js';

export interface Command<F extends Flags = Flags> {
  /** What follows the command's name. */
  readonly usage: string;
  readonly description: string;
  readonly flags: F;
  readonly examples: readonly string[];
  /** False for a command that reads no configuration, and so has none of the common options. */
  readonly common?: false;
  /** What -format may ask for, beside text. */
  readonly formats?: readonly string[];
  /** False, like an error, gives exit status 1. */
  run(line: CommandLine<(keyof F & string) | CommonFlag>): Promise<boolean | undefined>;
}

/** Defines a command of the command line. */
export function command<const F extends Flags>(definition: Command<F>): Command {
  return definition;
}
