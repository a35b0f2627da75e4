// With gigabytes to spare, V8 lets its heap grow to four times what is in use before it collects.
// docs/performance.md has what a lower limit gains.
import { constants, PerformanceObserver, type PerformanceEntry } from 'node:perf_hooks';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';

const FLAG = /--heap[-_]growing[-_]percent/;
const LEAST_PERCENT = 15;
/** A limit takes effect one collection late, and by then far more may be in use. */
const MOST_PERCENT = 100;
/** A small heap may grow to this, since collecting it more often would slow sign-ins by a tenth. */
const FREE_BYTES = 96 * 2 ** 20;

function isFullCollection(entry: PerformanceEntry & { detail?: { kind: number } }): boolean {
  return entry.detail?.kind === constants.NODE_PERFORMANCE_GC_MAJOR;
}

function limitGrowth(): void {
  const room = Math.round((FREE_BYTES / getHeapStatistics().used_heap_size - 1) * 100);
  const percent = Math.min(Math.max(room, LEAST_PERCENT), MOST_PERCENT);
  setFlagsFromString(`--heap-growing-percent=${percent}`);
}

/** Limits the heap's growth anew after each full collection, unless Node.js was given a limit. */
export function keepHeapSmall(): void {
  if (process.execArgv.some((each) => FLAG.test(each))) return;
  limitGrowth();
  new PerformanceObserver((list) => {
    if (list.getEntries().some(isFullCollection)) limitGrowth();
  }).observe({ type: 'gc' });
}
