// Starting a command takes far longer than running it, so most tests share a few processes.
import { fork, type ChildProcess } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { packagePath } from '../../src/text/package-file.js';
import { atEnd } from './cleanup.js';

const idle = new Set<ChildProcess>();

function start() {
  const child = fork(
    packagePath('test/support/command-runner.js'),
    [packagePath('dist/cli/main.js')],
    { execArgv: [], stdio: ['ignore', 'pipe', 'pipe', 'ipc'] },
  );
  child.on('exit', () => idle.delete(child));
  atEnd(() => {
    idle.delete(child);
    child.kill();
  });
  return child;
}

/** Runs a command with no input in a process that is free, or in a new one. Commands at one time never share one. */
export function runInReusedProcess(
  [name, ...args]: string[],
  { cwd, env }: { cwd: string; env: object },
) {
  const [child = start()] = idle;
  idle.delete(child);
  const [mark, output] = [randomUUID(), { stdout: '', stderr: '' }];
  return new Promise<{ status: number; stdout: string; stderr: string }>((resolve) => {
    const onClose = (status: number) => resolve({ status, ...output });
    for (const stream of ['stdout', 'stderr'] as const) {
      child[stream]!.setEncoding('utf8').removeAllListeners('data');
      child[stream]!.on('data', (chunk) => {
        output[stream] += chunk;
        const [stdout, status] = output.stdout.split(mark);
        if (!status?.includes('\n') || !output.stderr.includes(mark)) return;
        idle.add(child.off('close', onClose));
        resolve({ status: parseInt(status), stdout, stderr: output.stderr.split(mark)[0] });
      });
    }
    child.once('close', onClose).send({ name, args, cwd, mark, env: { ...process.env, ...env } });
  });
}
