import { readdirSync, readFileSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';

const [IDLE, STOLEN] = [3, 7];
const LOOK_MS = 200;
const MAX_LOOKS = 25;
const TICK_US = 10_000;

/** Linux's counts of where the processors' time has gone. */
function ticks(): number[] {
  return readFileSync('/proc/stat', 'utf8').split(/\s+/, 9).slice(1).map(Number);
}

/** Returns how to ask what share of the time from now on has been of this kind. */
function watch(kind: number): () => number {
  const before = ticks();
  return () => {
    const spent = ticks().map((count, index) => count - before[index]);
    return spent[kind] / spent.reduce((sum, count) => sum + count);
  };
}

/** A virtual machine's host may give its cores to others, which lowers rates and blurs ratios. */
export function watchStolenTime(): () => number {
  return watch(STOLEN);
}

/** The fields of a process's `stat` from its state on, or none if it has just ended. */
function statOf(pid: string): string[] {
  try {
    return readFileSync(`/proc/${pid}/stat`, 'utf8')
      .replace(/^.*\) /s, '')
      .split(' ');
  } catch {
    return [];
  }
}

/** The ticks of every process below this one, and of their children that have ended. */
function serverTicks(): number {
  const all = readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map((pid) => ({ pid, stat: statOf(pid) }));
  const below = (parent: string): number[] =>
    all
      .filter(({ stat }) => stat[1] === parent)
      .flatMap(({ pid, stat }) => [...stat.slice(11, 15).map(Number), ...below(pid)]);
  return below(String(process.pid)).reduce((sum, count) => sum + count, 0);
}

/**
 * Returns how to ask how many microseconds of processor time the servers have used from now on,
 * with their proxies and databases. A wrk that has ended by then is not counted.
 */
export function watchServers(): () => number {
  const before = serverTicks();
  return () => (serverTicks() - before) * TICK_US;
}

/** A server goes on with its queue after the load has stopped, which would slow the next case. */
export async function settle(): Promise<void> {
  for (let look = 0; look < MAX_LOOKS; look++) {
    const idle = watch(IDLE);
    await sleep(LOOK_MS);
    if (idle() > 0.8) return;
  }
}

export function describeMachine(): string {
  return `${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node.js ${process.version}`;
}
