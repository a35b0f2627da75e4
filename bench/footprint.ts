import { setTimeout as sleep } from 'node:timers/promises';
import { commandsIn, output } from '../test/support/processes.js';
import { drive, median, requestFile } from './load.js';
import { accessCheck, clause, cookieOf, GRANTED, ruleFiles, startSite } from './sites.js';

const BATCH = 100_000;

async function timed(work: () => Promise<unknown>): Promise<number> {
  const times: number[] = [];
  while (times.length < 5) {
    const began = performance.now();
    await work();
    times.push(performance.now() - began);
  }
  return median(times);
}

/** Memory and start-up, as rows of a table. */
export async function footprint(): Promise<string[][]> {
  const site = await startSite(clause('passwd'), { files: ruleFiles(100) });
  await site.who(cookieOf(0));
  const firstAnswer = performance.now() - site.began;
  await sleep(10_000);
  const idle = site.residentMb();
  let [sent, made, rate] = [0, 0, 5000];
  while (sent < 1_000_000) {
    // Long enough to get through the file. What is sent twice counts once.
    const requests = requestFile(BATCH, () => accessCheck(made++));
    const result = await drive(
      { port: site.port, requests, expect: GRANTED },
      Math.ceil(BATCH / rate),
    );
    [sent, rate] = [sent + Math.min(BATCH, result.count), result.rate];
    console.error(`footprint: ${sent} cookies`);
  }
  const loaded = site.residentMb();
  const [list, node] = [
    await timed(() => commandsIn(site.home)('dacspasswd -l')),
    await timed(() => output(process.execPath, ['-e', ''])),
  ];
  await site.stop();
  return [
    ['Resident memory, idle', `${idle.toFixed(0)} MB`],
    ['Resident memory after a million distinct cookies', `${loaded.toFixed(0)} MB`],
    ['From start to the first answer', `${firstAnswer.toFixed(0)} ms`],
    ['`dacspasswd -l`; Node.js alone', `${list.toFixed(0)} ms; ${node.toFixed(0)} ms`],
  ];
}
