// The steps of an import in the console. Each goes on in the background if it takes long.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { AccountError } from '../../accounts/password-rules.js';
import { beforeMail } from '../../mail/outbox.js';
import { inBatches } from '../../store/batches.js';
import { messageOf } from '../../text/messages.js';
import { invite } from '../links.js';
import type { Operator } from '../operator.js';
import { applyImport } from './apply.js';
import { KEEP_MS, ownerOf, StoredJob, type Job, type Summary } from './job-store.js';
import { readPeople } from './people.js';
import { planImport, type Change, type Plan, type Progress } from './plan.js';

/** How long a request waits, so that a short step needs no page of progress. */
const WAIT_MS = 2000;
const REPORT_MS = 1000;
const SILENCE_MS = 60_000;
const SHOWN_CHANGES = 500;
const SHOWN_FAULTS = 2000;
const CUT_SHORT = 'the import was cut short; import the file again to do the rest';

function summaryOf(plan: Plan): Summary {
  const { changes, faults } = plan;
  return {
    ...plan,
    changes: changes.slice(0, SHOWN_CHANGES),
    faults: faults
      .slice(0, SHOWN_FAULTS)
      .map((each) => ({ ...each, message: each.message.slice(0, 500) })),
    faultCount: faults.length,
  };
}

async function run(
  { jurisdiction, log }: Operator,
  stored: StoredJob,
  work: (progress: Progress) => Promise<Partial<Job>>,
): Promise<void> {
  const logError = (error: unknown): void => log.write('error', `import: ${messageOf(error)}`);
  let progress: Job['progress'];
  const timer = setInterval(() => {
    stored.change(() => ({ progress, seen: jurisdiction.now() })).catch(logError);
  }, REPORT_MS).unref();
  const task = work((step, done, total) => (progress = { step, done, total }))
    .catch((error: unknown): Partial<Job> => {
      if (error instanceof AccountError) return { state: 'failed', message: error.message };
      logError(error);
      return { state: 'failed', message: `${CUT_SHORT}. The log has the cause` };
    })
    .finally(() => clearInterval(timer))
    .then((outcome) => stored.change(() => outcome))
    .catch(logError);
  beforeMail(jurisdiction, task);
  await Promise.race([task, sleep(WAIT_MS, undefined, { ref: false })]);
}

async function previewed(stored: StoredJob, plan: Plan): Promise<Partial<Job>> {
  if (plan.faults.length === 0) await stored.saveChanges(plan.changes);
  return { state: 'previewed', summary: summaryOf(plan) };
}

/** Finds what a sheet would change, and returns the id of the import. */
export async function previewImport(
  operator: Operator,
  { file, bytes, encoding }: { file: string; bytes: Buffer; encoding?: string },
): Promise<string> {
  const stored = new StoredJob(operator, randomUUID());
  const seen = operator.jurisdiction.now();
  const owner = ownerOf(operator);
  await stored.create({
    owner,
    file: file.slice(0, 200),
    state: 'working',
    seen,
    expires: seen + KEEP_MS,
  });
  await run(operator, stored, async (progress) =>
    previewed(stored, await planImport(operator, await readPeople(bytes, encoding), progress)),
  );
  return stored.id;
}

export async function importStatus(operator: Operator, id: string): Promise<Job> {
  const job = await new StoredJob(operator, id).read();
  const isSilent = job.state === 'working' && operator.jurisdiction.now() - job.seen > SILENCE_MS;
  return isSilent ? { ...job, state: 'failed', message: CUT_SHORT } : job;
}

/** Starts the next step, unless it is not due: a button may be pressed twice, at two workers. */
async function advance(
  operator: Operator,
  id: string,
  isDue: (job: Job) => boolean,
  work: (stored: StoredJob, job: Job, progress: Progress) => Promise<Partial<Job>>,
): Promise<void> {
  const stored = new StoredJob(operator, id);
  await stored.read();
  const claim: { job?: Job } = {};
  await stored.change((job) => {
    claim.job = isDue(job) ? job : undefined;
    const seen = operator.jurisdiction.now();
    return claim.job ? { state: 'working', seen, progress: undefined, message: undefined } : {};
  });
  const { job } = claim;
  if (job) await run(operator, stored, (progress) => work(stored, job, progress));
}

async function areSame(one: readonly Change[], other: readonly Change[]): Promise<boolean> {
  let at = 0;
  for await (const batch of inBatches(one))
    if (JSON.stringify(batch) !== JSON.stringify(other.slice(at, (at += batch.length))))
      return false;
  return one.length === other.length;
}

/** Makes the changes that were shown. If the accounts have changed since, it shows the new ones. */
export function confirmImport(operator: Operator, id: string): Promise<void> {
  const isDue = ({ state, summary }: Job): boolean =>
    state === 'previewed' && summary?.faultCount === 0;
  return advance(operator, id, isDue, async (stored, { summary }, progress) => {
    const shown = await stored.loadChanges();
    const people = { people: shown, faults: [], remarks: summary?.remarks ?? [] };
    const plan = await planImport(operator, people, progress);
    if (!(await areSame(plan.changes, shown))) {
      const unchanged = plan.unchanged + (summary?.unchanged ?? 0);
      const message =
        'some of these users have changed since the preview, so nothing is imported yet';
      return { ...(await previewed(stored, { ...plan, unchanged })), message };
    }
    await applyImport(operator, plan, progress);
    return { state: 'imported' };
  });
}

/** Mails an invitation to each user whom the import has added. */
export function inviteImported(operator: Operator, id: string): Promise<void> {
  const isDue = ({ state, invited }: Job): boolean => state === 'imported' && !invited;
  return advance(operator, id, isDue, async (stored, _job, progress) => {
    const added = (await stored.loadChanges()).filter(({ isNew }) => isNew);
    progress('Inviting users', 0, added.length);
    const { queued, skipped } = await invite(
      operator,
      added.map(({ username }) => username),
    );
    return { state: 'imported', invited: { queued, skipped: skipped.length } };
  });
}
