import { logLevel } from '../../config/directive-types.js';
import type { LogChoices } from '../../config/logging.js';
import { parseValue } from '../../config/types.js';
import { LEVELS, type Level } from '../../log/log.js';
import { splitOnce } from '../../text/decode.js';
import { reading, UsageError, type CommandLine, type Flags } from '../../text/flags.js';

/** The flags of every command that reads a configuration. */
export const COMMON_FLAGS = {
  '-c': { value: 'FILE', meaning: 'The configuration; else $DACS_CONF; else ./var/dacs.conf.' },
  '-sc': { value: 'FILE', meaning: 'The site file; else a site.conf beside the configuration.' },
  '-u': { value: 'URI', meaning: 'Use the jurisdiction that serves this host and path.' },
  '-uj': {
    value: 'NAME',
    meaning: 'Use the jurisdiction of this name; else $DEFAULT_JURISDICTION.',
  },
  '-us': { meaning: 'Use the only jurisdiction. This is the default.' },
  '-un': { meaning: 'Read no configuration, where the command can do without.' },
  '-D': { value: 'NAME=VALUE', joined: true, meaning: 'Define ${DACS::NAME}.' },
  '-ll': { value: 'LEVEL', meaning: 'The log level.' },
  '-q': { meaning: 'Be quiet: log level warn, and no remarks.' },
  '-t': { meaning: 'Log level trace.' },
  '-v': { aliases: ['--verbose'], meaning: 'Log one level more. It may be repeated.' },
  '-format': { value: 'FORMAT', meaning: 'The form of the output, where there is a choice.' },
  '--std': { meaning: 'End the common options.' },
  '--enable-dump': { meaning: 'Accepted, with no effect: `ulimit -c` decides about core dumps.' },
  '--dumpenv': { meaning: 'Print the environment, and exit.' },
  '--license': { meaning: 'Print the licence, and exit.' },
  '--version': { meaning: 'Print the version, and exit.' },
} as const satisfies Flags;

export type CommonFlag = keyof typeof COMMON_FLAGS;
export type CommonLine = CommandLine<CommonFlag>;

export function parseDefinition(text: string): [string, string] {
  const pair = splitOnce(text, '=');
  if (!pair || !/^[\w-]+$/.test(pair[0])) throw new UsageError('-D is written -DNAME=VALUE');
  return pair;
}

/** The DACS namespace: each -D, and each other common flag with its value or its count. */
export function definesOf(line: CommonLine): Map<string, string> {
  const defines = new Map<string, string>();
  for (const { name, value } of line.given) {
    const flag = (COMMON_FLAGS as Flags)[name];
    if (name === '-D') defines.set(...parseDefinition(value));
    else if (flag) {
      const text = flag.value === undefined ? String(line.all(name as CommonFlag).length) : value;
      for (const spelling of [name, ...(flag.aliases ?? [])]) defines.set(spelling, text);
    }
  }
  return defines;
}

export function parseLevel(text: string): Level {
  return reading('-ll', () => parseValue(logLevel, text));
}

/** -ll, -q, -t and -v, applied from left to right. */
export function logChoicesOf({ given }: CommonLine): LogChoices {
  const order = Object.keys(LEVELS) as Level[];
  const steps = given.flatMap(({ name, value }): ((level: Level) => Level)[] => {
    const fixed =
      name === '-ll'
        ? parseLevel(value)
        : name === '-q'
          ? 'warn'
          : name === '-t'
            ? 'trace'
            : undefined;
    if (fixed) return [() => fixed];
    return name === '-v' ? [(level) => order[order.indexOf(level) - 1] ?? level] : [];
  });
  return steps.length === 0
    ? {}
    : { adjust: (configured) => steps.reduce((level, step) => step(level), configured) };
}

export function formatOf(line: CommonLine): string {
  const format = line.get('-format')?.toLowerCase() ?? 'text';
  return format === 'plain' ? 'text' : format;
}
