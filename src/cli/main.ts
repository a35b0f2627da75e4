import { existsSync } from 'node:fs';
import { versionLine } from '../config/version.js';
import {
  columns,
  describeFlags,
  parseCommandLine,
  UsageError,
  type CommandLine,
} from '../text/flags.js';
import { didYouMean, hasCode, messageOf } from '../text/messages.js';
import { packagePath, packageText } from '../text/package-file.js';
import type { Command } from './plumbing/command.js';
import { COMMON_FLAGS, formatOf, logChoicesOf } from './plumbing/common-options.js';
import { print, tell } from './plumbing/terminal.js';
import { COMMANDS, titleOf } from './registry.js';

const HELP = { '--help': { meaning: 'Print this, and exit.' } };

function helpFor(name: string, { usage, description, flags, examples, common }: Command): string {
  return [
    `Usage: ${titleOf(name)} ${usage}`,
    description,
    `Options:\n${describeFlags({ ...flags, ...HELP })}`,
    ...(common === false ? [] : [`Common options:\n${describeFlags(COMMON_FLAGS)}`]),
    `Examples:\n${examples.map((example) => `  ${example}`).join('\n')}`,
  ].join('\n\n');
}

function overview(): string {
  const rows = [...COMMANDS].map(([name, { summary }]) => [name, summary] as const);
  return `Usage: dacs COMMAND [OPTIONS]\n\nCommands:\n${columns(rows)}\n\n"dacs passwd" is short for "dacs dacspasswd". Each command has --help.`;
}

/** Acts on a flag that prints something and exits. False if there is none. */
function informs(line: CommandLine): boolean {
  if (line.has('--version')) tell(versionLine());
  else if (line.has('--dumpenv'))
    print(
      Object.entries(process.env)
        .map(([name, value]) => `${name}=${value}`)
        .join('\n'),
    );
  else if (!line.has('--license')) return false;
  else
    print(
      existsSync(packagePath('LICENSE'))
        ? packageText('LICENSE')
        : 'This copy of dacs-server comes with no licence file.',
    );
  return true;
}

async function runCommand(
  name: string,
  command: Command,
  words: readonly string[],
): Promise<boolean> {
  const hasCommon = command.common !== false;
  const help = {
    '--help': {
      ...HELP['--help'],
      aliases: ['-h', '-help'].filter((each) => !(each in command.flags)),
    },
  };
  const line = parseCommandLine(
    words,
    { ...help, ...command.flags },
    hasCommon ? COMMON_FLAGS : {},
  );
  if (line.has('--help')) print(helpFor(name, command));
  if (line.has('--help') || informs(line)) return true;
  if (hasCommon) {
    logChoicesOf(line);
    const formats = ['text', ...(command.formats ?? [])];
    if (!formats.includes(formatOf(line)))
      throw new UsageError(`-format must be ${formats.join(' or ')} here`);
  }
  return (await command.run(line)) !== false;
}

function runBare(words: readonly string[]): boolean {
  const [first = '--help'] = words;
  if (!first.startsWith('-') && first !== 'help') {
    throw new UsageError(
      `there is no command ${first}${didYouMean(
        first,
        [...COMMANDS.keys()].flatMap((name) => [name, name.replace(/^dacs/, '')]),
      )}`,
    );
  }
  if (/^(-h|-*help)$/.test(first) || !informs(parseCommandLine(words, COMMON_FLAGS))) {
    if (words.some((word) => COMMANDS.has(word) || COMMANDS.has(`dacs${word}`)))
      throw new UsageError('the command comes first, and then its options');
    print(overview());
  }
  return true;
}

/** Runs a bin. `dacs` itself names no command here, and takes it from the first argument. */
export async function main(bin?: string): Promise<void> {
  const words = [...(bin === undefined ? [] : [bin]), ...process.argv.slice(2)];
  const name = [words[0] ?? '', `dacs${words[0] ?? ''}`].find((each) => COMMANDS.has(each)) ?? '';
  const title = name === '' ? 'dacs' : titleOf(name);
  // Whoever reads the output may stop early, as head(1) does.
  process.stdout.on('error', (error) => process.exit(hasCode(error, 'EPIPE') ? 0 : 1));
  try {
    const command = (await COMMANDS.get(name)?.load())?.default;
    const succeeded = command ? await runCommand(name, command, words.slice(1)) : runBare(words);
    process.exitCode = succeeded ? 0 : 1;
  } catch (error) {
    const message = messageOf(error);
    tell(message.includes('\n') ? `${title}:\n${message}` : `${title}: ${message}`);
    if (error instanceof UsageError) tell(`Try "${title} --help".`);
    process.exitCode = 1;
  }
}
