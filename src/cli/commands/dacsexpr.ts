import { createInterface } from 'node:readline';
import { standaloneJurisdiction } from '../../auth/standalone/jurisdiction.js';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { compile } from '../../expr/compile.js';
import type { Scope } from '../../expr/scope.js';
import { Alist, isList, isTrue, type Value } from '../../expr/values.js';
import { UsageError } from '../../text/flags.js';
import { messageOf } from '../../text/messages.js';
import { command } from '../plumbing/command.js';
import { definesOf, logChoicesOf } from '../plumbing/common-options.js';
import { hasConfiguration, withJurisdiction } from '../plumbing/configuration.js';
import { localCaller } from '../plumbing/local-caller.js';
import { print, readInput, tell } from '../plumbing/terminal.js';

function shown(value: Value, quotes = true): string {
  if (value instanceof Alist)
    return `{${[...value.entries]
      .flat()
      .map((each) => shown(each))
      .join(',')}}`;
  if (isList(value)) return `[${value.map((each) => shown(each)).join(',')}]`;
  if (typeof value !== 'string' && typeof value !== 'object') return value?.toString() ?? 'undef';
  const text = typeof value === 'string' ? value : value.toString('hex');
  return quotes ? `"${text.replace(/["\\]/g, '\\$&')}"` : text;
}

/** Variables last from one line to the next. */
async function converse(scope: Scope): Promise<boolean> {
  const lines = createInterface({ input: process.stdin, output: process.stderr, prompt: '> ' });
  lines.prompt();
  for await (const source of lines) {
    try {
      if (source.trim() !== '') print(shown(await compile(source).run(scope)));
    } catch (error) {
      tell(messageOf(error));
    }
    process.stderr.write('> ');
  }
  tell('');
  return true;
}

export default command({
  usage: '[-s] [-e EXPR | FILE]',
  description:
    'Evaluates an expression, and prints its value. With neither EXPR nor FILE it reads stdin, a\nline at a time on a terminal. With -q, the exit status alone says whether the value is true.',
  flags: {
    '-e': { value: 'EXPR', meaning: 'The expression.' },
    '-s': { meaning: 'Print a string without quotes.' },
  },
  examples: ["dacsexpr -e '1 + 1'", "dacsexpr -s -e '${Conf::FEDERATION_NAME}'"],
  run(line) {
    const [[file], written] = [line.operands(1), line.get('-e')];
    if (file !== undefined && written !== undefined)
      throw new UsageError('-e and a file exclude each other');
    const work = async (jurisdiction: Jurisdiction): Promise<boolean> => {
      const { scope } = localCaller(jurisdiction, logChoicesOf(line), {
        dacs: Object.fromEntries(definesOf(line)),
      });
      if ((file ?? written) === undefined && process.stdin.isTTY) return converse(scope);
      const source = written ?? (await readInput(file ?? '-')).replace(/^#!.*/, '');
      try {
        const value = await compile(source).run(scope);
        if (line.has('-q')) return isTrue(value);
        print(shown(value, !line.has('-s')));
        return true;
      } catch (error) {
        throw new Error(
          `${written === undefined ? (file ?? 'stdin') : '-e'}: ${messageOf(error)}`,
          { cause: error },
        );
      }
    };
    if (hasConfiguration(line) || line.oneOf('-u', '-uj', '-us'))
      return withJurisdiction(line, work);
    const alone = standaloneJurisdiction([], tell);
    return work(alone).finally(() => alone.pool.close());
  },
});
