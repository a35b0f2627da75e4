import { setTimeout as sleep } from 'node:timers/promises';
import { busySite } from './busy.js';
import { clause, ruleFiles, startSite } from './sites.js';

const PASSES = 3;

/** Memory and start-up, as rows of a table. */
export async function footprint(): Promise<string[][]> {
  const quiet = await startSite(clause('passwd'), { files: ruleFiles(100) });
  await quiet.who('');
  const firstAnswer = performance.now() - quiet.began;
  const [site] = await Promise.all([busySite(100_000), sleep(10_000)]);
  const idle = quiet.residentMb();
  for (let pass = 0; pass < PASSES; pass++) await site.goThrough();
  return [
    ['Resident memory, idle', `${idle.toFixed(0)} MiB`],
    ['Resident memory, with 100,000 sessions in use', `${site.residentMb().toFixed(0)} MiB`],
    ['The same at its peak', `${site.residentMb('VmHWM').toFixed(0)} MiB`],
    ['From start to the first answer', `${firstAnswer.toFixed(0)} ms`],
  ];
}
