import { homeOf } from '../accounts/home.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Asker } from '../credentials/readings.js';
import type { RecordFormat } from '../store/records.js';
import { Tally } from '../store/tally.js';
import type { Operator } from './operator.js';

const HOUR_MS = 3_600_000;
const HOURS = 24;
const DAY_MS = HOURS * HOUR_MS;
const DAYS = 30;

/** One jurisdiction's day in UTC, with a count for each hour. It names no user. */
interface Day {
  readonly signIns: readonly number[];
  readonly failures: readonly number[];
  readonly expires: number;
}

/** An hour or a day. */
export interface Period {
  readonly start: number;
  readonly signIns: number;
  readonly failures: number;
}

/** Each list runs from the oldest period to the present one. */
export interface SignInStatistics {
  readonly hours: readonly Period[];
  readonly days: readonly Period[];
}

function isHourly(value: unknown): value is number[] {
  return Array.isArray(value) && value.length === HOURS && value.every(Number.isSafeInteger);
}

const FORMAT: RecordFormat<Day> = {
  version: 1,
  read: ({ signIns, failures, expires }) =>
    isHourly(signIns) && isHourly(failures) && typeof expires === 'number'
      ? { signIns, failures, expires }
      : undefined,
};

function sum(one: Day, other: Day): Day {
  return {
    signIns: one.signIns.map((count, hour) => count + (other.signIns[hour] ?? 0)),
    failures: one.failures.map((count, hour) => count + (other.failures[hour] ?? 0)),
    expires: Math.max(one.expires, other.expires),
  };
}

const NONE: readonly number[] = new Array<number>(HOURS).fill(0);
const EMPTY: Day = { signIns: NONE, failures: NONE, expires: 0 };
const counts = new Tally('sign-in counts', FORMAT, sum);

function keyOf({ naming }: Jurisdiction, time: number): string {
  const date = new Date(time).toISOString().slice(0, 10);
  return `statistics/${naming.federation}/${naming.jurisdiction}/${date}`;
}

/** Counts a sign-in, or a failed one, for the console's overview. */
export function countSignIn({ jurisdiction, log }: Asker, kind: 'signIns' | 'failures'): void {
  const now = jurisdiction.now();
  const sinceMidnight = now % DAY_MS;
  const day = {
    ...EMPTY,
    [kind]: NONE.with(Math.floor(sinceMidnight / HOUR_MS), 1),
    expires: now - sinceMidnight + DAYS * DAY_MS,
  };
  counts.add(jurisdiction.store('state'), keyOf(jurisdiction, now), day, log);
}

/** Sections with one name and one store write the same records, which must be read only once. */
function countersOf(jurisdiction: Jurisdiction): Jurisdiction[] {
  const placeOf = (each: Jurisdiction): string =>
    `${each.fullName} ${each.store('state').location}`;
  return [...new Map(homeOf(jurisdiction).map((each) => [placeOf(each), each])).values()];
}

/** The sign-ins and failures of the whole home in the last 24 hours and the last 30 days. */
export async function signInStatistics({ jurisdiction, log }: Operator): Promise<SignInStatistics> {
  const now = jurisdiction.now();
  const today = now - (now % DAY_MS);
  const starts = Array.from({ length: DAYS }, (_, at) => today - (DAYS - 1 - at) * DAY_MS);
  const lists = await Promise.all(
    countersOf(jurisdiction).map((each) =>
      counts.read(
        each.store('state'),
        starts.map((start) => keyOf(each, start)),
        log,
      ),
    ),
  );
  const hoursByDay = starts.map((start, at) => {
    const { signIns, failures } = lists.map((list) => list[at] ?? EMPTY).reduce(sum, EMPTY);
    return signIns.map((count, hour) => ({
      start: start + hour * HOUR_MS,
      signIns: count,
      failures: failures[hour] ?? 0,
    }));
  });
  return {
    hours: hoursByDay
      .flat()
      .filter(({ start }) => start <= now)
      .slice(-HOURS),
    days: hoursByDay.map(totalOf),
  };
}

/** Periods that follow each other, as one. */
export function totalOf(periods: readonly Period[]): Period {
  return periods.reduce((total, { signIns, failures }) => ({
    start: total.start,
    signIns: total.signIns + signIns,
    failures: total.failures + failures,
  }));
}
