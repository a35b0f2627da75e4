import { readWebProcess } from '../../client/web-process/parse.js';
import { runWebProcess } from '../../client/web-process/run.js';
import type { Question } from '../../client/web-process/steps.js';
import { splitOnce } from '../../text/decode.js';
import { UsageError } from '../../text/flags.js';
import { ask, print, tell } from '../plumbing/terminal.js';
import type { HttpLine } from './flags.js';
import { userAgentOf } from './request.js';
import { settingsOf } from './settings.js';

async function answerTo(
  { name, fallback, isSecret, pattern }: Question,
  given: string | undefined,
): Promise<string> {
  for (;;) {
    const hint = fallback === '' || isSecret ? '' : ` [${fallback}]`;
    const answer = given ?? ((await ask(`${name}${hint}: `, !isSecret)) || fallback);
    if (pattern.test(answer)) return answer;
    const fault = `${name} must match ${pattern.source}`;
    if (given !== undefined || !process.stdin.isTTY) throw new Error(fault);
    tell(fault);
  }
}

/** Runs the requests of a web process file, and gives the status of each. */
export function runProcessFile(line: HttpLine, file: string): Promise<number[]> {
  const process = readWebProcess(file);
  const given = new Map(
    line.all('-var').map((text) => {
      const pair = splitOnce(text, '=');
      if (!pair) throw new UsageError('-var is written NAME=VALUE');
      if (
        !process.root.children.some(
          ({ name, attributes }) => name === 'variable' && attributes.name === pair[0],
        )
      )
        throw new UsageError(`-var: ${file} has no variable ${pair[0]}`);
      return pair;
    }),
  );
  return runWebProcess(process, settingsOf(line), {
    folder: line.get('-out') ?? '.',
    userAgent: userAgentOf(line),
    report: print,
    stopsAtFailure: line.has('-fail'),
    ask: (question) => answerTo(question, given.get(question.name)),
  });
}
