import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { verdict } from '../test/support/access.js';
import { atEnd } from '../test/support/cleanup.js';
import { serve } from '../test/support/processes.js';
import { client } from '../test/support/site.js';
import { drive } from './load.js';
import { checksOf, populatedSite } from './sessions.js';

const CHANGES_A_SECOND = 20;
const LONGEST_TURN_SECS = 10;

/** Returns how to have users sign in and out, 20 of each a second, for so many seconds. */
function comingAndGoing(origin: string, users: number): (seconds: number) => Promise<void> {
  const agent = new Agent({ keepAlive: true });
  atEnd(() => agent.destroy());
  const site = client(origin, { agent });
  let visits = 0;
  const visit = async (delayMs: number): Promise<void> => {
    const username = `user${(++visits * 7919) % users}`;
    await sleep(delayMs);
    const cookie = await site.cookieFor(username);
    await site.post('dacs_signout', {}, { cookie });
    if ((await verdict(site, '/area0/page.html', cookie)) !== '902')
      throw new Error(`${username} is not signed out`);
  };
  return async (seconds) => {
    const delays = Array.from(
      { length: seconds * CHANGES_A_SECOND },
      (_, index) => (index * 1000) / CHANGES_A_SECOND,
    );
    await Promise.all(delays.map(visit));
  };
}

/** All sessions are in use, and users come and go. With stores to share, they do so at a second server. */
export async function busySite(count: number, sharedStores = '') {
  const lines = `${sharedStores}\nACS_INACTIVITY_LIMIT_SECS 1800`;
  const site = await populatedSite(count, { lines });
  const changer = sharedStores ? await serve(site.home) : site;
  const [load, change] = [checksOf(site), comingAndGoing(changer.origin, count)];
  const use = async (seconds: number) =>
    (await Promise.all([drive(load, seconds), change(seconds)]))[0];
  let rate = 20_000;
  return {
    ...site,
    use,
    /** Uses every session once. */
    async goThrough(): Promise<void> {
      for (let left = count; left > 0;) {
        const result = await use(Math.min(LONGEST_TURN_SECS, Math.ceil(left / rate)));
        [left, rate] = [left - result.count, result.rate];
      }
    },
  };
}
