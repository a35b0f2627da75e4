import { setTimeout as sleep } from 'node:timers/promises';

/** Repeats a request from several loops until stopped, and counts its results. */
export function underLoad(request: () => Promise<string>, loops = 3) {
  const results = new Map<string, number>();
  let [running, total] = [true, 0];
  const all = Array.from({ length: loops }, async () => {
    for (; running; await sleep(2)) {
      const result = await request().catch((error) => `error: ${error.message}`);
      results.set(result, (results.get(result) ?? 0) + 1);
      total++;
    }
  });
  return {
    /** Waits until this many more have been answered. */
    async more(count = 20) {
      for (const goal = total + count; total < goal;) await sleep(10);
    },
    async stop() {
      running = false;
      await Promise.all(all);
      return [...results.keys()].sort();
    },
  };
}
