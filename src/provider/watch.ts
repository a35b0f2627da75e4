import { setTimeout as sleep } from 'node:timers/promises';
import type { Asker } from '../credentials/readings.js';
import { revocationsOf, type Revocation } from '../credentials/revocations.js';
import { nameHash } from '../sessions/records.js';
import { claimTurn } from '../store/turns.js';
import { messageOf } from '../text/messages.js';
import { dueLogouts, sendLogouts } from './back-channel.js';
import { reviewAll, reviewNoted } from './review.js';

const REVIEW_MS = 60_000;

/** A server's work for back-channel logout. Each job runs by itself, so a slow one delays no other. */
export class LogoutWatch {
  private readonly running = new Map<string, Promise<void>>();
  /** A job that fails every second is logged once. */
  private readonly failing = new Set<string>();
  private readonly reviewed = new Map<string, { at: number; list: readonly Revocation[] }>();
  private readonly stopping = new AbortController();
  private isStopped = false;

  /** To be called every second. It resolves when the work that it has begun is done. */
  async look(asker: Asker): Promise<void> {
    let hasReviewed = false as boolean;
    await Promise.all([
      this.run(asker, 'notes', () => reviewNoted(asker)).then(() => this.send(asker)),
      this.run(asker, 'all', async () => {
        hasReviewed = await this.reviewIfDue(asker);
      }),
    ]);
    if (hasReviewed) await this.send(asker);
  }

  /** Waits a little for the tokens that are on their way. The rest stay in the queue. */
  async stop(patienceMs: number): Promise<void> {
    this.isStopped = true;
    await Promise.race([
      Promise.all(this.running.values()),
      sleep(patienceMs, undefined, { ref: false }),
    ]);
    this.stopping.abort();
  }

  private async send(asker: Asker): Promise<void> {
    const sending: Promise<void>[] = [];
    await this.run(asker, 'queue', async () => {
      for (const [clientId, keys] of await dueLogouts(asker.jurisdiction)) {
        const work = (): Promise<void> => sendLogouts(asker, clientId, keys, this.stopping.signal);
        sending.push(this.run(asker, `client ${clientId}`, work));
      }
    });
    await Promise.all(sending);
  }

  /** One process reviews all logins each minute, and so does any that sees a new revocation list. */
  private async reviewIfDue(asker: Asker): Promise<boolean> {
    const { jurisdiction } = asker;
    const { fullName } = jurisdiction;
    const [now, list] = [jurisdiction.now(), await revocationsOf(jurisdiction)];
    const last = this.reviewed.get(fullName);
    const isEdited = last !== undefined && last.list !== list && list.length > 0;
    if (!isEdited && last && Math.abs(now - last.at) < REVIEW_MS) return false;
    this.reviewed.set(fullName, { at: now, list });
    const turn = `logins-reviewed/${nameHash(fullName)}`;
    const isMine = isEdited || (await claimTurn(jurisdiction.store('state'), turn, now, REVIEW_MS));
    if (isMine) await reviewAll(asker, this.stopping.signal);
    return isMine;
  }

  /** Does nothing while the job is still running from before. */
  private run({ jurisdiction, log }: Asker, job: string, work: () => Promise<void>): Promise<void> {
    const name = `${jurisdiction.fullName} ${job}`;
    if (this.isStopped || this.running.has(name)) return Promise.resolve();
    const done = work()
      .then(
        () => void this.failing.delete(name),
        (error: unknown) => {
          if (!this.failing.has(name))
            log.write('error', `clients are not told of sign-outs: ${messageOf(error)}`);
          this.failing.add(name);
        },
      )
      .finally(() => this.running.delete(name));
    this.running.set(name, done);
    return done;
  }
}
