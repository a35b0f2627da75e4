import { setFlagsFromString } from 'node:v8';

const FLAG = /--heap[-_]growing[-_]percent/;

/**
 * With gigabytes to spare, V8 lets its heap grow to four times what is in use before it collects.
 * A server with many sessions would hold hundreds of megabytes of garbage.
 */
export function keepHeapSmall(): void {
  if (!process.execArgv.some((each) => FLAG.test(each)))
    setFlagsFromString('--heap-growing-percent=15');
}
