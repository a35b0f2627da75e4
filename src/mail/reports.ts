import { randomBytes } from 'node:crypto';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { entriesOf } from '../store/entries.js';
import { flatFormat, Records, type RecordFields, type RecordFormat } from '../store/records.js';

export const MAX_FAILURES = 20;
export const KEEP_MS = 7 * 86_400_000;
const PREFIX = 'mail/';

export interface MailFailure {
  readonly time: number;
  readonly to: string;
  readonly reason: string;
}

/** What one process tells the others about its queue, in the item type `state`. */
export interface Report {
  readonly jurisdiction: string;
  readonly time: number;
  readonly expires: number;
  readonly waiting: number;
  readonly failures: readonly MailFailure[];
}

const FAILURE = flatFormat<MailFailure>(1, { time: 'number', to: 'string', reason: 'string' });
const FLAT = flatFormat<Omit<Report, 'failures'>>(1, {
  jurisdiction: 'string',
  time: 'number',
  expires: 'number',
  waiting: 'number',
});
const FORMAT: RecordFormat<Report> = {
  version: 1,
  read(fields) {
    const [flat, { failures }] = [FLAT.read(fields), fields];
    const isSound =
      Array.isArray(failures) &&
      failures.every((each) => each && FAILURE.read(each as RecordFields));
    return flat && isSound ? { ...flat, failures: failures as MailFailure[] } : undefined;
  },
};

export function newReportKey(): string {
  return PREFIX + randomBytes(8).toString('hex');
}

/** A report with nothing to tell is removed. */
export function saveReport(
  jurisdiction: Jurisdiction,
  key: string,
  waiting: number,
  failures: readonly MailFailure[],
): Promise<void> {
  const time = jurisdiction.now();
  return new Records(jurisdiction.store('state'), FORMAT).update(key, () =>
    waiting + failures.length === 0
      ? undefined
      : { jurisdiction: jurisdiction.fullName, time, expires: time + KEEP_MS, waiting, failures },
  );
}

export async function readReports(jurisdiction: Jurisdiction): Promise<Map<string, Report>> {
  const records = new Records(jurisdiction.store('state'), FORMAT);
  const reports = new Map<string, Report>();
  for await (const page of entriesOf(records.store, PREFIX)) {
    for (const [key, text] of page) {
      const report = records.decode(text, key);
      if (report?.jurisdiction === jurisdiction.fullName) reports.set(key, report);
    }
  }
  return reports;
}
