import { setTimeout as sleep } from 'node:timers/promises';
import { drive } from './load.js';
import { busySite, checksOf, comingAndGoing } from './sessions.js';
import { clause, ruleFiles, startSite } from './sites.js';

const SESSIONS = 100_000;
const PASSES = 3;
const STEP_SECONDS = 3;

/** Memory and start-up, as rows of a table. */
export async function footprint(): Promise<string[][]> {
  const quiet = await startSite(clause('passwd'), { files: ruleFiles(100) });
  await quiet.who('');
  const firstAnswer = performance.now() - quiet.began;
  const [site] = await Promise.all([busySite(SESSIONS), sleep(10_000)]);
  const idle = quiet.residentMb();
  const [load, change] = [checksOf(site), comingAndGoing(site.origin, SESSIONS)];
  let most = 0;
  for (let sent = 0; sent < SESSIONS * PASSES;) {
    sent += (await Promise.all([drive(load, STEP_SECONDS), change(STEP_SECONDS)]))[0].count;
    most = Math.max(most, site.residentMb());
  }
  return [
    ['Resident memory, idle', `${idle.toFixed(0)} MB`],
    ['Resident memory at most, with 100,000 sessions in use', `${most.toFixed(0)} MB`],
    ['From start to the first answer', `${firstAnswer.toFixed(0)} ms`],
  ];
}
