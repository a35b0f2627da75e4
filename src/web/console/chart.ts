// The values of the template admin-chart. Places are percentages, so that the drawing fits any width
// while its text keeps one size.
import { totalOf, type Period } from '../../admin/statistics.js';
import { counted, figure } from '../reply/figures.js';

const GRID_LINES = 4;
/** A count of one must still show beside thousands. */
const LEAST_HEIGHT = 1;

export interface Scale {
  readonly id: string;
  readonly heading: string;
  readonly unit: 'Hour' | 'Day';
  /** Of this many periods, one is labelled on the axis. */
  readonly labelEvery: number;
  readonly label: (start: Date) => string;
}

function describe({ signIns, failures }: Period): string {
  return `${counted(signIns, 'sign-in')} and ${counted(failures, 'failure')}`;
}

/** The least round whole number with which the grid lines reach `most`. */
function stepFor(most: number): number {
  const least = Math.max(1, most / GRID_LINES);
  const power = 10 ** Math.floor(Math.log10(least));
  const steps = [1, 2, 3, 5].map((factor) => factor * power);
  return steps.find((step) => step >= least) ?? 10 * power;
}

function percent(value: number): string {
  return `${Number(value.toFixed(2))}%`;
}

/** Bars of sign-ins, with the failures stacked on them. */
export function chartOf(scale: Scale, periods: readonly Period[]): object {
  const step = stepFor(Math.max(...periods.map(({ signIns, failures }) => signIns + failures)));
  const heightOf = (count: number): number =>
    count === 0 ? 0 : Math.max(LEAST_HEIGHT, (100 * count) / (step * GRID_LINES));
  const slot = 100 / periods.length;
  const bars = periods.map((period, at) => {
    const [lower, upper] = [heightOf(period.signIns), heightOf(period.failures)];
    return {
      label: scale.label(new Date(period.start)),
      isLabelled: (periods.length - 1 - at) % scale.labelEvery === 0,
      words: describe(period),
      signIns: figure(period.signIns),
      failures: figure(period.failures),
      x: percent((at + 0.15) * slot),
      middle: percent((at + 0.5) * slot),
      width: percent(0.7 * slot),
      lower: { y: percent(100 - lower), height: percent(lower) },
      upper: { y: percent(100 - lower - upper), height: percent(upper) },
    };
  });
  const total = totalOf(periods);
  return {
    ...scale,
    summary: describe(total),
    signIns: figure(total.signIns),
    failures: figure(total.failures),
    bars,
    lines: Array.from({ length: GRID_LINES + 1 }, (_, at) => ({
      y: percent(100 - (100 * at) / GRID_LINES),
      value: (at * step).toLocaleString('en', { notation: 'compact' }),
    })),
  };
}
