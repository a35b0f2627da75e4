import { counted } from './figures.js';

const UNITS = [
  ['year', 365 * 86_400_000],
  ['day', 86_400_000],
  ['hour', 3_600_000],
  ['minute', 60_000],
] as const;

/** The values of the template `time`. */
export interface Moment {
  /** Such as "5 minutes ago", which needs no time zone. */
  readonly words: string;
  readonly iso: string;
  readonly exact: string;
}

/** A length of time in its largest unit that still gives two or more, such as "90 minutes". */
export function duration(ms: number, round = Math.round): string {
  const [unit, size] = UNITS.find(([, each]) => ms >= 2 * each || ms === each) ?? UNITS[3];
  return ms < 60_000 ? counted(round(ms / 1000), 'second') : counted(round(ms / size), unit);
}

export function exactTime(time: number): string {
  return `${new Date(time).toISOString().slice(0, 16).replace('T', ' ')} UTC`;
}

function relative(ahead: number): string {
  if (ahead >= 60_000) return `in ${duration(ahead)}`;
  if (ahead <= -60_000) return `${duration(-ahead)} ago`;
  // Another server's clock may be a little ahead.
  return ahead > 2000 ? 'in less than a minute' : 'just now';
}

export function moment(time: number, now: number): Moment {
  return { words: relative(time - now), iso: new Date(time).toISOString(), exact: exactTime(time) };
}
