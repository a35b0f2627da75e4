import { messageOf } from '../src/text/messages.js';
import { cleanUp } from '../test/support/cleanup.js';
import { run } from '../test/support/processes.js';
import { CASES } from './cases.js';
import { GROUPS, type Group } from './comparisons.js';
import { footprint } from './footprint.js';
import { median, type Reader, type Reading } from './load.js';
import { describeMachine, settle, watchStolenTime } from './machine.js';
import { soak } from './soak.js';

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);
const SECONDS = Number(process.env.BENCH_SECONDS ?? 2);

const figure = (value: number): string =>
  value.toLocaleString('en', { maximumSignificantDigits: 3 });

function printTable(head: string[], rows: string[][]): void {
  const lines = [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`);
  if (rows.length > 0) console.log(`\n${lines.join('\n')}\n`);
}

/** Reports a failure, and lets the rest go on. */
async function tried<T>(name: string, work: () => Promise<T>): Promise<T | undefined> {
  try {
    return await work();
  } catch (error) {
    console.log(`${name} has failed: ${messageOf(error)}`);
    process.exitCode = 1;
    return undefined;
  }
}

/** The cases take turns, since a machine's speed drifts. One that fails has no readings. */
async function measure(names: string[]): Promise<Map<string, Reading[]>> {
  const ready = new Map<string, Reader>();
  for (const name of names) {
    await tried(name, async () => {
      const take = await CASES[name]();
      await take(SECONDS * 2);
      ready.set(name, take);
      console.error(`${name} is ready`);
    });
  }
  const readings = new Map([...ready.keys()].map((name) => [name, [] as Reading[]]));
  for (let round = 1; round <= ROUNDS; round++) {
    for (const [name, take] of ready) {
      await settle();
      const reading = await tried(name, () => take(SECONDS));
      if (reading) {
        readings.get(name)?.push(reading);
        console.error(`round ${round}, ${name}: ${summary([reading]).join(', ')}`);
      } else {
        ready.delete(name);
        readings.delete(name);
      }
    }
  }
  return readings;
}

function summary(readings: Reading[]): string[] {
  const middle = (field: keyof Reading): string =>
    figure(median(readings.map((each) => each[field] ?? NaN)));
  return readings[0].p99Ms === undefined
    ? [`${middle('rate')}/s`, `${middle('cpuUs')} µs`]
    : [`${middle('p99Ms')} ms`, ''];
}

/** The median of each round's ratio. */
function ratio(ours: Reading[], theirs: Reading[]): string {
  const value = ({ rate, p99Ms }: Reading): number => p99Ms ?? rate;
  return median(ours.map((each, round) => value(each) / value(theirs[round]))).toFixed(2);
}

async function compare(group: Group, wanted: (name: string) => boolean): Promise<void> {
  const names = [...new Set(group.flatMap(([, ...pair]) => pair))].filter(wanted);
  const readings = await measure(names);
  const rows = group.flatMap(([title, ...pair]) => {
    const [ours, theirs] = pair.map((name) => readings.get(name));
    if (!ours) return [];
    const rest = theirs ? [...summary(theirs), ratio(ours, theirs)] : ['', '', ''];
    return [[title, ...summary(ours), ...rest]];
  });
  printTable(['Case', 'Ours', 'Processor time', 'Against', 'Processor time', 'Ratio'], rows);
}

async function benchmark(chosen: string[]): Promise<void> {
  const known = [...Object.keys(CASES), 'footprint'];
  const unknown = chosen.find((name) => !known.includes(name));
  if (unknown)
    throw new Error(`there is no case ${unknown}; there are ${known.join(', ')}, or soak alone`);
  await run('wrk', ['-v']).catch(() =>
    Promise.reject(new Error('wrk is missing; on Debian: apt-get install wrk')),
  );
  const wanted = (name: string): boolean => chosen.length === 0 || chosen.includes(name);
  const stolen = watchStolenTime();
  for (const group of GROUPS) await compare(group, wanted).finally(cleanUp);
  if (wanted('footprint'))
    printTable(['Measure', 'Figure'], (await tried('footprint', footprint)) ?? []);
  console.log(`The host withheld ${(stolen() * 100).toFixed(0)}% of the processors' time.`);
}

// Reading a machine's own list of authorities would add to every start.
delete process.env.NODE_EXTRA_CA_CERTS;
process.env.PATH += ':/usr/sbin';
for (const signal of ['SIGINT', 'SIGTERM'])
  process.once(signal, () => void cleanUp().finally(() => process.exit(1)));
console.log(describeMachine());
const chosen = process.argv.slice(2);
if (chosen.join() === 'soak') await tried('The soak', soak);
else await tried('The benchmark', () => benchmark(chosen));
await cleanUp();
