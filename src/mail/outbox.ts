import { setTimeout as sleep } from 'node:timers/promises';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Log } from '../log/log.js';
import type { StorePool } from '../store/open.js';
import type { Mail } from './message.js';
import { MailQueue, type Lane } from './queue.js';

/** How long a command waits when no mail gets through. */
const PATIENCE_MS = 4000;
const POLL_MS = 20;

/** All the mail of a process. It lasts as long as the stores do, and so outlives a reload. */
class Outbox {
  readonly queues = new Map<string, MailQueue>();
  /** Work that may still lead to a mail. */
  readonly tasks = new Set<Promise<unknown>>();

  constructor(private readonly pool: StorePool) {}

  private sum(field: 'waiting' | 'ended' | 'lost'): number {
    return [...this.queues.values()].reduce((total, queue) => total + queue[field], 0);
  }

  /** Waits while mail is getting through, for `limitMs` at most, and then gives up the rest. */
  async close(limitMs: number): Promise<void> {
    const start = performance.now();
    let progress = { ended: this.sum('ended'), at: start };
    while (this.tasks.size + this.sum('waiting') > 0) {
      const [at, ended] = [performance.now(), this.sum('ended')];
      if (ended > progress.ended) progress = { ended, at };
      if (at - start >= limitMs || at - progress.at >= PATIENCE_MS) break;
      await sleep(POLL_MS);
    }
    for (const queue of this.queues.values()) {
      await queue.stop();
      const { lost, failures } = queue;
      const count = lost === 1 ? 'a mail was' : `${lost} mails were`;
      if (lost > 0) this.pool.warn(`${count} not sent: ${failures.at(-1)?.reason ?? ''}`);
    }
  }
}

const outboxes = new WeakMap<StorePool, Outbox>();

function outboxOf({ pool }: Jurisdiction): Outbox {
  let outbox = outboxes.get(pool);
  if (!outbox) {
    outboxes.set(pool, (outbox = new Outbox(pool)));
    pool.beforeClose(() => finishMail(pool));
  }
  return outbox;
}

export function queueOf(jurisdiction: Jurisdiction): MailQueue {
  const { queues } = outboxOf(jurisdiction);
  const queue = queues.get(jurisdiction.uri.text) ?? new MailQueue(jurisdiction);
  queues.set(jurisdiction.uri.text, queue);
  queue.use(jurisdiction);
  return queue;
}

/** Queues a mail, and returns at once. A failure goes to the log and to mailStatus(). */
export function sendMail(
  jurisdiction: Jurisdiction,
  mail: Mail,
  log?: Log,
  lane: Lane = 'single',
): void {
  queueOf(jurisdiction).add({ ...mail, log, lane });
}

/** For a command: whether the mail server has taken the mail at the first try, and soon. */
export function sendMailNow(jurisdiction: Jurisdiction, mail: Mail, log: Log): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(() => resolve(false), 2 * PATIENCE_MS);
    const onTry = (isSent: boolean): void => {
      clearTimeout(timer);
      resolve(isSent);
    };
    queueOf(jurisdiction).add({ ...mail, log, lane: 'single', onTry });
  });
}

/** Keeps the stores open for work that goes on after a reply. It must handle its own errors. */
export function beforeMail(jurisdiction: Jurisdiction, task: Promise<unknown>): void {
  const { tasks } = outboxOf(jurisdiction);
  tasks.add(task);
  void task.finally(() => tasks.delete(task));
}

/** Sends what is waiting, or says that it could not. Closing the stores does this too. */
export async function finishMail(pool: StorePool, limitMs = Infinity): Promise<void> {
  await outboxes.get(pool)?.close(limitMs);
  outboxes.delete(pool);
}
