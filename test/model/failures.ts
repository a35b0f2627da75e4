import { FAILURES } from './layouts.js';

/**
 * One count of docs/security.md, "Guessing". The docs leave some things open, such as whether a
 * success starts a count again, so this keeps the least and the most that the count may be.
 *
 * A run's own steps take less than a block's first minute, and each wait outlasts the five minutes
 * in which failures count. So only a wait ends a count.
 */
export class Failures {
  private least = 0;
  private most = 0;
  private blocks = 0;
  private sinceDeletion = 0;
  private longestBlockSecs = 0;

  get mustBlock() {
    return this.least >= FAILURES;
  }

  get mayBlock() {
    return this.longestBlockSecs > 0;
  }

  add() {
    this.least++;
    this.mayAdd();
  }

  mayAdd() {
    this.sinceDeletion++;
    if (++this.most >= FAILURES) this.longestBlockSecs = Math.min(60 * 2 ** this.blocks++, 3600);
  }

  mayClear() {
    this.least = 0;
  }

  /** The docs do not say which earlier failures count against a name that has no account. */
  accountDeleted() {
    this.sinceDeletion = 0;
    this.most = FAILURES;
    this.longestBlockSecs = 3600;
    this.mayClear();
  }

  /** The old account's failures are gone. Those made while the name had no account may stay. */
  accountAdded() {
    const mayStay = this.sinceDeletion;
    this.least = this.most = this.blocks = this.longestBlockSecs = 0;
    for (let count = 0; count < mayStay; count++) this.mayAdd();
  }

  lift() {
    this.longestBlockSecs = 0;
    this.mayClear();
  }

  wait(secs: number) {
    this.least = this.most = 0;
    this.longestBlockSecs -= secs;
  }
}
