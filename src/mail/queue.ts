import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { openLog } from '../config/logging.js';
import type { Log } from '../log/log.js';
import { MASK, maskUrls } from '../text/masking.js';
import { messageOf } from '../text/messages.js';
import { writeMessage, type Mail } from './message.js';
import { MAX_FAILURES, newReportKey, saveReport, type MailFailure } from './reports.js';
import { CONNECTIONS, faultOf, openSmtp, type Smtp } from './smtp.js';

/** Somebody is waiting for a `single` mail, so it passes any in `bulk`. */
export type Lane = 'single' | 'bulk';

export const LIMITS = { single: 10_000, bulk: 200_000 };
export const RETRY_MS = [2000, 15_000, 60_000, 300_000];
const REPORT_MS = 250;

export interface Job extends Mail {
  readonly lane: Lane;
  readonly log?: Log;
  /** Told how the first try has ended. */
  readonly onTry?: (isSent: boolean) => void;
}

/**
 * One process's mail for one jurisdiction. It is kept in memory alone, since it holds links, which
 * are never stored as they are.
 */
export class MailQueue {
  readonly reportKey = newReportKey();
  /** Mails that have been sent or refused. It stands still while the server is down. */
  ended = 0;
  /** Mails that were given up. */
  lost = 0;
  /** The latest failure of each of the last mails that have not got through. */
  private readonly failed = new Map<Job, MailFailure>();
  /** Every mail that is not finished, with the number of its tries. */
  private readonly unfinished = new Map<Job, number>();
  private readonly counts = { single: 0, bulk: 0 };
  private readonly ready: Record<Lane, Job[]> = { single: [], bulk: [] };
  private senders = 0;
  private smtp?: Promise<Smtp>;
  private reportTimer?: NodeJS.Timeout;
  private reporting = Promise.resolve();
  private isStopped = false;

  constructor(private jurisdiction: Jurisdiction) {}

  get waiting(): number {
    return this.unfinished.size;
  }

  /** The oldest first. */
  get failures(): MailFailure[] {
    return [...this.failed.values()];
  }

  roomIn(lane: Lane): number {
    return LIMITS[lane] - this.counts[lane];
  }

  /** A reload may have named another server. */
  use(jurisdiction: Jurisdiction): void {
    const isSame = (['SMTP_URL', 'MAIL_FROM'] as const).every((name) =>
      isDeepStrictEqual(jurisdiction.setting(name), this.jurisdiction.setting(name)),
    );
    this.jurisdiction = jurisdiction;
    if (!isSame) this.disconnect();
  }

  add(job: Job): void {
    if (this.roomIn(job.lane) <= 0) {
      this.lost++;
      this.fail(job, `the limit of ${LIMITS[job.lane]} waiting mails is reached`);
      return;
    }
    this.unfinished.set(job, 0);
    this.counts[job.lane]++;
    this.makeReady(job);
    this.reportSoon();
  }

  private makeReady(job: Job): void {
    this.ready[job.lane].push(job);
    if (this.senders >= CONNECTIONS) return;
    this.senders++;
    // In a later turn, so that the reply goes first.
    setImmediate(() => void this.sendAll());
  }

  private async sendAll(): Promise<void> {
    while (!this.isStopped) {
      // The last of the bulk is the cheapest to take, and its order does not matter.
      const job = this.ready.single.shift() ?? this.ready.bulk.pop();
      if (!job) break;
      const error = await this.send(job).catch((thrown: unknown) => thrown);
      if (!this.unfinished.has(job)) break;
      if (error === undefined) {
        this.failed.delete(job);
        job.onTry?.(true);
        this.finish(job);
      } else await this.afterFailure(job, error);
    }
    if (--this.senders === 0) this.disconnect();
  }

  private async send(job: Job): Promise<undefined> {
    const message = await writeMessage(this.jurisdiction, job);
    const smtp = await (this.smtp ??= openSmtp(this.jurisdiction));
    if (!this.isStopped) await smtp.send(job.to, message);
    return undefined;
  }

  private async afterFailure(job: Job, error: unknown): Promise<void> {
    const [fault, tries] = [faultOf(error), this.unfinished.get(job) ?? 0];
    const delay = fault === 'permanent' ? undefined : RETRY_MS[tries];
    this.fail(job, messageOf(error));
    if (delay === undefined) {
      this.lost++;
      this.finish(job);
      return;
    }
    this.unfinished.set(job, tries + 1);
    const again = sleep(delay, undefined, { ref: false }).then(() => this.makeReady(job));
    // A server that is down is spared the rest of the queue for a while.
    if (fault === 'server')
      await Promise.race([again, sleep(RETRY_MS[0], undefined, { ref: false })]);
  }

  private finish(job: Job): void {
    this.unfinished.delete(job);
    this.counts[job.lane]--;
    this.ended++;
    this.reportSoon();
  }

  private fail(job: Job, cause: string): void {
    // A server's refusal may quote what it was sent.
    const password = this.jurisdiction.setting('SMTP_URL')?.auth?.pass;
    const reason = maskUrls(password ? cause.replaceAll(password, MASK) : cause).slice(0, 300);
    this.failed.delete(job);
    this.failed.set(job, { time: this.jurisdiction.now(), to: job.to, reason });
    for (const old of [...this.failed.keys()].slice(0, -MAX_FAILURES)) this.failed.delete(old);
    this.complain(`mail to ${job.to} is not sent: ${reason}`, job.log);
    job.onTry?.(false);
    this.reportSoon();
  }

  private complain(message: string, log = openLog(this.jurisdiction, {})): void {
    log.write('error', message);
  }

  private reportSoon(): void {
    if (!this.isStopped)
      this.reportTimer ??= setTimeout(() => void this.report(), REPORT_MS).unref();
  }

  private report(): Promise<void> {
    clearTimeout(this.reportTimer);
    this.reportTimer = undefined;
    return (this.reporting = this.reporting
      .then(() => saveReport(this.jurisdiction, this.reportKey, this.waiting, this.failures))
      .catch((error: unknown) =>
        this.complain(`the state of mail is not saved: ${messageOf(error)}`),
      ));
  }

  private disconnect(): void {
    void this.smtp?.then(
      (smtp) => smtp.close(),
      () => undefined,
    );
    this.smtp = undefined;
  }

  /** Gives up whatever is waiting. */
  async stop(): Promise<void> {
    this.isStopped = true;
    const left = [...this.unfinished.keys()];
    const [first] = left;
    const why = this.failures.at(-1)?.reason ?? 'the mail server has not answered in time';
    this.unfinished.clear();
    this.lost += left.length;
    if (first && left.length > 1)
      this.fail(
        { ...first, to: `${first.to} and ${left.length - 1} more` },
        `given up at exit: ${why}`,
      );
    else if (first && !this.failed.has(first)) this.fail(first, `given up at exit: ${why}`);
    this.disconnect();
    await this.report();
  }
}
