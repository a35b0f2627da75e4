import type { Jurisdiction } from '../config/jurisdiction.js';
import { queueOf } from './outbox.js';
import { KEEP_MS, MAX_FAILURES, readReports, type MailFailure } from './reports.js';

/** Longer than any wait between tries. A process that has been quiet for so long has died. */
const STALE_MS = 10 * 60_000;

export interface MailStatus {
  readonly isOn: boolean;
  readonly waiting: number;
  /** Mails of the last week that have not got through, the latest first. */
  readonly failures: MailFailure[];
}

export function hasMail(jurisdiction: Jurisdiction): boolean {
  return jurisdiction.setting('SMTP_URL') !== undefined;
}

/** How a jurisdiction's mail is doing, in every process that shares its store. */
export async function mailStatus(jurisdiction: Jurisdiction): Promise<MailStatus> {
  if (!hasMail(jurisdiction)) return { isOn: false, waiting: 0, failures: [] };
  const reports = await readReports(jurisdiction);
  const [own, now] = [queueOf(jurisdiction), jurisdiction.now()];
  reports.delete(own.reportKey);
  const others = [...reports.values()];
  return {
    isOn: true,
    waiting: others
      .filter(({ time }) => time > now - STALE_MS)
      .reduce((sum, { waiting }) => sum + waiting, own.waiting),
    failures: [own, ...others]
      .flatMap(({ failures }) => failures.toReversed())
      .filter(({ time }) => time > now - KEEP_MS)
      .sort((a, b) => b.time - a.time)
      .slice(0, MAX_FAILURES),
  };
}
