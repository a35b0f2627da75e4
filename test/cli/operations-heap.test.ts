import { expect, test } from 'vitest';
import { packagePath } from '../../src/text/package-file.js';
import { run } from '../support/processes.js';

// Keeps 100 MB in use and replaces it again and again, so that the garbage is old.
const CHURN = `
  const { keepHeapSmall } = await import(${JSON.stringify(packagePath('dist/cli/serving/heap.js'))});
  keepHeapSmall();
  const kept = [];
  let most = 0;
  for (let turn = 0; turn < 9000; turn++) {
    kept[turn % 1250] = Array(10_000).fill(turn);
    if (turn % 20 === 0) await new Promise(setImmediate);
    if (turn > 4500) most = Math.max(most, process.memoryUsage().heapUsed);
  }
  console.log(most);`;

async function largestHeap(...flags: string[]) {
  const args = [...flags, '--input-type=module', '-e', CHURN];
  const { stdout, stderr } = await run(process.execPath, args);
  expect(stderr).toBe('');
  return Number(stdout);
}

test('the heap stays near what is in use, unless Node.js is given a limit of its own', async () => {
  const [ours, given] = await Promise.all([
    largestHeap(),
    largestHeap('--heap-growing-percent=1000'),
  ]);
  expect(ours).toBeLessThan(given * 0.7);
});
