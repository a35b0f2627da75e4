import { BusyError } from '../../accounts/hashes/queue.js';
import { messageOf } from '../../text/messages.js';

/** Rejects when the time is up, and aborts the signal so that the work can let go of what it holds. */
export async function withDeadline<T>(
  seconds: number,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const timeUp = new Promise<never>((_, reject) => {
    timer = setTimeout(() => {
      reject(new Error(`no whole reply within the limit of ${seconds} s`));
      controller.abort();
    }, seconds * 1000);
  });
  return Promise.race([work(controller.signal), timeUp]).finally(() => clearTimeout(timer));
}

/** Puts the name of a server before whatever goes wrong with it. */
export async function talkingTo<T>(server: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    if (error instanceof BusyError) throw error;
    throw new Error(`${server}: ${messageOf(error)}`, { cause: error });
  }
}
