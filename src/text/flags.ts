import { didYouMean, messageOf } from './messages.js';

export interface Flag {
  readonly meaning: string;
  /** What --help calls its value. A flag without one is a switch. */
  readonly value?: string;
  /** How many words follow it, if more than one. */
  readonly takes?: number;
  readonly aliases?: readonly string[];
  /** The value may follow without a blank, as in -Dname=value. */
  readonly joined?: boolean;
}

/** By the flag's main spelling, dashes included. */
export type Flags = Readonly<Record<string, Flag>>;

export interface Given {
  /** The flag's main spelling, or empty for an operand. */
  readonly name: string;
  readonly value: string;
  /** The further words of a flag that takes several. */
  readonly more?: readonly string[];
}

/** A mistake in the command line. */
export class UsageError extends Error {}

/** Names the flag in any error that reading its value gives. */
export function reading<T>(flag: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new UsageError(`${flag}: ${messageOf(error)}`, { cause: error });
  }
}

/** What a command line holds, in its order. */
export class CommandLine<Name extends string = string> {
  constructor(readonly given: readonly Given[]) {}

  all(name: Name | ''): string[] {
    return this.given.filter((each) => each.name === name).map(({ value }) => value);
  }

  /** All the words of each use of a flag. */
  lists(name: Name): string[][] {
    return this.given
      .filter((each) => each.name === name)
      .map(({ value, more = [] }) => [value, ...more]);
  }

  get(name: Name | ''): string | undefined {
    return this.all(name).at(-1);
  }

  has(name: Name): boolean {
    return this.all(name).length > 0;
  }

  /** Whichever of these is given. They exclude each other. */
  oneOf<N extends Name>(...names: N[]): N | undefined {
    const [first, second] = names.filter((name) => this.has(name));
    if (second) throw new UsageError(`${first} and ${second} exclude each other`);
    return first;
  }

  integer(name: Name, least: number, most: number): number | undefined {
    const text = this.get(name);
    if (text === undefined) return undefined;
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new UsageError(`${name} needs a whole number from ${least} to ${most}`);
  }

  /** The operands. A surplus one is not quoted, since it may be a password. */
  operands(most: number): string[] {
    const operands = this.all('');
    if (operands.length > most)
      throw new UsageError(
        `there ${most === 1 ? 'is room for one argument' : `is room for ${most} arguments`} beside the flags, not ${operands.length}`,
      );
    return operands;
  }
}

function match(
  word: string,
  flags: Flags,
): { name: string; flag: Flag; value?: string } | undefined {
  const entries = Object.entries(flags);
  const exact = entries.find(([name, { aliases }]) => name === word || aliases?.includes(word));
  if (exact) return { name: exact[0], flag: exact[1] };
  // The longest first, so that -Of is not read as -O.
  for (const [name, flag] of entries.sort(([a], [b]) => b.length - a.length)) {
    const start = flag.joined ? name : `${name}=`;
    if (flag.value && (flag.joined ?? name.startsWith('--')) && word.startsWith(start))
      return { name, flag, value: word.slice(start.length) };
  }
  return undefined;
}

/** Quotes nothing that may be a password, as in -pSECRET. */
function unknownFlag(word: string, flags: Flags): UsageError {
  const shown = word.replace(/=.*/s, '');
  const hint = didYouMean(shown, Object.keys(flags));
  const [holder] =
    Object.entries(flags).find(
      ([name, { value = '' }]) => word.startsWith(name) && /PASSWORD|PW|PIN|KEY/.test(value),
    ) ?? [];
  return new UsageError(
    holder
      ? `a flag that starts with ${holder} is unknown; ${holder} needs a blank before its value${hint}`
      : `unknown flag ${shown}${hint}`,
  );
}

/** `common` flags yield to the command's own, and end at --std. All flags end at `--`. */
export function parseCommandLine(
  words: readonly string[],
  own: Flags,
  common: Flags = {},
): CommandLine {
  const given: Given[] = [];
  let shared = common;
  const queue = [...words];
  for (let word = queue.shift(); word !== undefined; word = queue.shift()) {
    if (word === '--') given.push(...queue.splice(0).map((value) => ({ name: '', value })));
    else if (!/^-./.test(word)) given.push({ name: '', value: word });
    else {
      const found = match(word, own) ?? match(word, shared);
      if (!found) throw unknownFlag(word, { ...shared, ...own });
      const value = found.flag.value === undefined ? '' : (found.value ?? queue.shift());
      const wanted = (found.flag.takes ?? 1) - 1;
      const more = queue.splice(0, wanted);
      if (value === undefined || more.length < wanted)
        throw new UsageError(`${word} must be followed by ${found.flag.value}`);
      if (found.name === '--std') shared = {};
      given.push({ name: found.name, value, more });
    }
  }
  return new CommandLine(given);
}

/** Splits a command line at blanks, but not inside single or double quotes, which are removed. */
export function splitWords(text: string): string[] {
  const words = text.match(/(?:[^\s"']+|"[^"]*"|'[^']*')+|["']/g) ?? [];
  if (words.some((word) => word === '"' || word === "'"))
    throw new UsageError('a quote is not closed');
  return words.map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, '$1$2'));
}

export function flagSyntax(name: string, { aliases = [], value, joined }: Flag): string {
  return (
    [name, ...aliases].join(', ') + (value === undefined ? '' : `${joined ? '' : ' '}${value}`)
  );
}

/** Two columns, with the second wrapped at 100 characters. */
export function columns(rows: readonly (readonly [string, string])[]): string {
  const width = Math.max(...rows.map(([left]) => left.length)) + 2;
  const wrap = new RegExp(`\\S.{0,${Math.max(40, 96 - width)}}(?=\\s|$)|\\S+`, 'g');
  return rows
    .map(
      ([left, right]) =>
        `  ${left.padEnd(width)}${(right.match(wrap) ?? []).join(`\n${' '.repeat(width + 2)}`)}`,
    )
    .join('\n');
}

export function describeFlags(flags: Flags): string {
  return columns(
    Object.entries(flags).map(([name, flag]) => [flagSyntax(name, flag), flag.meaning]),
  );
}
