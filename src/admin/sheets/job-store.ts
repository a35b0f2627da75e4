// Keeps the console's imports in the `state` store, where every worker finds them.
import { setImmediate as breathe } from 'node:timers/promises';
import { AccountError } from '../../accounts/password-rules.js';
import { inBatches } from '../../store/batches.js';
import { Records, type RecordFormat } from '../../store/records.js';
import type { Operator } from '../operator.js';
import type { Change, Plan } from './plan.js';

export const KEEP_MS = 3600_000;

/** A plan, with only the first of its changes and faults. */
export interface Summary extends Plan {
  readonly faultCount: number;
}

export interface Job {
  readonly owner: string;
  readonly file: string;
  readonly expires: number;
  readonly state: 'working' | 'previewed' | 'imported' | 'failed';
  /** When its worker last gave a sign of life. */
  readonly seen: number;
  readonly progress?: { readonly step: string; readonly done: number; readonly total: number };
  readonly summary?: Summary;
  /** Why it failed, or why it is previewed once more. */
  readonly message?: string;
  readonly invited?: { readonly queued: number; readonly skipped: number };
}

interface Part {
  readonly expires: number;
  /** As JSON, so that the sweep of expired records need not build the objects. */
  readonly changes: string;
}

const JOB: RecordFormat<Job> = {
  version: 1,
  read: (fields) => (typeof fields.owner === 'string' ? (fields as unknown as Job) : undefined),
};
const PART: RecordFormat<Part> = {
  version: 1,
  read: ({ expires, changes }) =>
    typeof expires === 'number' && typeof changes === 'string' ? { expires, changes } : undefined,
};

function gone(): AccountError {
  return new AccountError(
    'unknown',
    'that import has expired or is not yours; upload the file again',
  );
}

export function ownerOf({ jurisdiction, by }: Operator): string {
  return `${jurisdiction.fullName} ${by}`;
}

/** One import. Only the rows that differ are kept, never the file, which may hold passwords. */
export class StoredJob {
  private readonly jobs: Records<Job>;
  private readonly parts: Records<Part>;

  constructor(
    private readonly operator: Operator,
    readonly id: string,
  ) {
    const store = operator.jurisdiction.store('state');
    [this.jobs, this.parts] = [new Records(store, JOB), new Records(store, PART)];
  }

  private own(job: Job | undefined): Job {
    if (job?.owner === ownerOf(this.operator) && job.expires > this.operator.jurisdiction.now())
      return job;
    throw gone();
  }

  async read(): Promise<Job> {
    const isId = /^[\da-f-]{36}$/.test(this.id);
    return this.own(isId ? await this.jobs.get(`import/${this.id}`) : undefined);
  }

  create(job: Job): Promise<void> {
    return this.jobs.update(`import/${this.id}`, () => job);
  }

  change(change: (job: Job) => Partial<Job>): Promise<void> {
    return this.jobs.update(`import/${this.id}`, (job) => job && { ...job, ...change(job) });
  }

  async saveChanges(all: readonly Change[]): Promise<void> {
    const { expires } = await this.read();
    let index = 0;
    for await (const batch of inBatches(all)) {
      const changes = JSON.stringify(batch);
      await this.parts.update(`import/${this.id}/${index++}`, () => ({ expires, changes }));
    }
  }

  async loadChanges(): Promise<Change[]> {
    const { added = 0, changed = 0 } = (await this.read()).summary ?? {};
    const changes: Change[] = [];
    for (let index = 0; changes.length < added + changed; index++) {
      const part = await this.parts.get(`import/${this.id}/${index}`);
      if (!part) throw gone();
      changes.push(...(JSON.parse(part.changes) as Change[]));
      await breathe();
    }
    return changes;
  }
}
