import { setImmediate as turn } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import fc from 'fast-check';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { DECOY_HASH, hashPassword, verifyPassword } from '../../src/accounts/hashes/hashes.js';
import { queueHash } from '../../src/accounts/hashes/queue.js';
import { verifyOnThread } from '../../src/accounts/hashes/threads.js';

const COMPOSED = 'caf\u00e9 au lait';
// From `openssl passwd -apr1`.
const APR1 = '$apr1$abcdefgh$h9FWgUz3n9YxylKLlR5SQ/';
const hash = await hashPassword(COMPOSED);

afterEach(() => void vi.useRealTimers());

test('a thread that has been idle ends, and the next check gets another', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const ends: Promise<unknown>[] = [];
  const watch = (worker: NodeJS.EventEmitter) =>
    ends.push(new Promise((resolve) => worker.once('exit', resolve)));
  process.on('worker', watch);
  onTestFinished(() => void process.off('worker', watch));
  for (const wait of [20_000, 20_000, 30_000]) {
    expect(await verifyOnThread('secret', APR1)).toBe(true);
    vi.advanceTimersByTime(wait);
  }
  expect(ends).toHaveLength(1);
  await ends[0];
  vi.useRealTimers();
  expect(await verifyOnThread('wrong', APR1)).toBe(false);
  expect(ends).toHaveLength(2);
});

test('each check gets the same answer in a crowd as alone', async () => {
  const tries: [string, string, boolean | 'fault'][] = [
    [COMPOSED, hash, true],
    ['wrong', hash, false],
    [COMPOSED.normalize('NFD'), hash, true],
    ['', hash, false],
    [COMPOSED, hash.replace('m=19456', 'm=1'), 'fault'],
    [`${COMPOSED}\0`, hash, false],
    [COMPOSED, DECOY_HASH, false],
  ];
  const answer = ([password, stored]: (typeof tries)[number]) =>
    verifyPassword(password, stored).catch(() => 'fault');
  for (const each of tries) expect(await answer(each)).toBe(each[2]);
  const crowd = Array.from({ length: 5 }, () => tries).flat();
  expect(await Promise.all(crowd.map(answer))).toEqual(crowd.map((each) => each[2]));
});

test('a thread that fails gives an error, never a match, and the next check works', async () => {
  const { postMessage } = Worker.prototype;
  // A job of null makes the thread throw.
  const post = vi.spyOn(Worker.prototype, 'postMessage').mockImplementationOnce(function (
    this: Worker,
  ) {
    postMessage.call(this, null);
  });
  onTestFinished(() => post.mockRestore());
  await expect(verifyPassword('secret', APR1)).rejects.toThrow();
  expect(await verifyPassword('secret', APR1)).toBe(true);
});

test('however work arrives and ends, everyone gets their own result', async () => {
  const job = fc.record({ joinsLate: fc.boolean(), turns: fc.nat(3), fails: fc.boolean() });
  await fc.assert(
    fc.asyncProperty(fc.array(job, { maxLength: 60, size: 'max' }), async (jobs) => {
      const results = jobs.map(async ({ joinsLate, turns, fails }, index) => {
        if (joinsLate) await turn();
        return queueHash(async () => {
          for (let left = turns; left > 0; left--) await turn();
          if (fails) throw new Error(`fault ${index}`);
          return `result ${index}`;
        }).catch((error: Error) => error.message);
      });
      expect(await Promise.all(results)).toEqual(
        jobs.map(({ fails }, index) => `${fails ? 'fault' : 'result'} ${index}`),
      );
    }),
  );
});
