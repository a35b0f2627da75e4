import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { packagePath } from '../../src/text/package-file.js';
import { atEnd } from './cleanup.js';
import { runInReusedProcess } from './reused-process.js';
import { client } from './site.js';

export interface RunOptions extends SpawnOptions {
  input?: string | Buffer;
}

export function launch(program: string, args: string[], { env, ...options }: SpawnOptions = {}) {
  const child = spawn(program, args, { ...options, env: { ...process.env, ...env } });
  const output = { stdout: '', stderr: '' };
  child.stdout?.setEncoding('utf8').on('data', (chunk) => (output.stdout += chunk));
  child.stderr?.setEncoding('utf8').on('data', (chunk) => (output.stderr += chunk));
  child.stdin?.on('error', () => {});
  let running = true;
  const ended = once(child, 'close')
    .then(([status]) => ({ status: status as number, ...output }))
    .finally(() => (running = false));
  const stop = (signal: NodeJS.Signals = 'SIGTERM') => {
    if (running) child.kill(signal);
    return ended;
  };
  atEnd(() => stop().catch(() => {}));
  /** Waits for a condition, and fails with the output if the process ends first. */
  const until = async <T>(test: () => T | Promise<T>) => {
    for (; ; await sleep(15)) {
      const wasRunning = running;
      const result = await test();
      if (result) return result;
      if (!wasRunning)
        throw new Error(
          `${program} has ended (${(await ended).status}):\n${output.stdout}${output.stderr}`,
        );
    }
  };
  return { child, output, ended, stop, until };
}

export function run(program: string, args: string[], { input = '', ...options }: RunOptions = {}) {
  const { child, ended } = launch(program, args, options);
  child.stdin?.end(input);
  return ended;
}

/** The output of a program that must succeed. */
export async function output(program: string, args: string[], options?: RunOptions) {
  const { status, stdout, stderr } = await run(program, args, options);
  if (status !== 0) throw new Error(`${program} failed (${status}): ${stdout}${stderr}`);
  return stdout;
}

export function binPath(name: string) {
  return packagePath(`dist/cli/bin/${name}.js`);
}

/**
 * Runs our commands as a user would, in a folder that has a dacs.conf or none. With
 * TESTS_NEW_PROCESSES set, each gets a process of its own.
 */
export function commandsIn(
  home: string,
  env = { DACS_CONF: join(home, 'dacs.conf') } as Record<string, string>,
) {
  return (line: string | string[], options: RunOptions = {}) => {
    const [name, ...args] = typeof line === 'string' ? line.split(' ') : line;
    const { input, ...special } = options;
    const isPlain =
      !input?.length &&
      Object.keys({ ...special, ...env }).every((key) => key === 'DACS_CONF') &&
      !args.includes('serve');
    if (isPlain && !process.env.TESTS_NEW_PROCESSES)
      return runInReusedProcess([name, ...args], { cwd: home, env });
    return run(process.execPath, [binPath(name), ...args], {
      cwd: home,
      ...options,
      env: { ...env, ...options.env },
    });
  };
}

export function isListening(port: number) {
  return new Promise<boolean>((resolve) => {
    const socket = connect(port, '127.0.0.1', () => resolve(Boolean(socket.destroy())));
    socket.on('error', () => resolve(false));
  });
}

export async function whenServing(server: ReturnType<typeof launch>) {
  const [, origin] = await server.until(() => /Listening on (\S+)\/\n/.exec(server.output.stdout));
  return { ...server, ...client(origin), port: Number(new URL(origin).port) };
}

/** `dacs serve` as a process of its own. */
export function serve(home: string, args: string[] = [], options?: SpawnOptions) {
  return whenServing(
    launch(
      process.execPath,
      [binPath('dacs'), 'serve', '-c', join(home, 'dacs.conf'), '--port', '0', ...args],
      options,
    ),
  );
}

/** Runs a command on a real terminal, and types each answer once its prompt has appeared. */
export async function onTerminal(
  words: string[],
  dialogue: [prompt: string, answer: string][],
  options?: SpawnOptions,
) {
  const quoted = [process.execPath, binPath(words[0]), ...words.slice(1)].map(
    (word) => `'${word.replaceAll("'", "'\\''")}'`,
  );
  const terminal = launch('script', ['-qec', quoted.join(' '), '/dev/null'], options);
  let seen = 0;
  for (const [prompt, answer] of dialogue) {
    await terminal.until(() => terminal.output.stdout.includes(prompt, seen));
    seen = terminal.output.stdout.length;
    terminal.child.stdin?.write(`${answer}\r`);
  }
  return terminal.ended;
}
