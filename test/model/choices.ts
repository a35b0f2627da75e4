import fc from 'fast-check';
import { JURISDICTIONS, type Jurisdiction } from './layouts.js';
import { ADDRESSES, NAMES, type Issued, type Model } from './model.js';
import type { World } from './world.js';

/** The first value, `weight` times as often as any other. */
export function mostly<const T>(weight: number, usual: T, ...others: T[]) {
  return fc.constantFrom(...Array<T>(weight).fill(usual), ...others);
}

/** Every step has all of these, and its action uses those that it needs. */
export const CHOICES = {
  at: fc.constantFrom(...JURISDICTIONS),
  name: mostly(3, NAMES[0], ...NAMES.slice(1)),
  from: mostly(5, ADDRESSES[0], ...ADDRESSES.slice(1)),
  /** Which earlier thing to present, counted from the newest. */
  back: mostly(4, 0, 1, 1, 2, 3, 5),
  /** Whether that may be one that has ended or is spent. */
  stale: mostly(4, false, true),
  /** Whether to present it at the jurisdiction that did not issue it. */
  elsewhere: mostly(4, false, true),
  /** Whether to leave a sign-in or an enrolment unfinished, for a later step. */
  pause: mostly(3, false, true),
  /** Whether to tick "Stay signed in". */
  remembers: mostly(2, false, true),
  secret: mostly(8, 'right', 'wrong', 'old', 'wrong PIN'),
  /** For an action's own variants. */
  variant: fc.nat(59),
};

/** The choices of somebody who does everything rightly. */
export const PLAIN = {
  back: 0,
  stale: false,
  elsewhere: false,
  pause: false,
  remembers: false,
  secret: 'right',
} as const;

export type Choices = { [K in keyof typeof CHOICES]: ValueOf<(typeof CHOICES)[K]> };
type ValueOf<A> = A extends fc.Arbitrary<infer T> ? T : never;

/** Does nothing if the run has nothing yet for it to work on. */
export type Action = (world: World, choices: Choices) => Promise<unknown>;

export const otherThan = (at: Jurisdiction) => (at === 'HQ' ? 'LAB' : 'HQ');

export const placeFor = ({ at }: Pick<Issued, 'at'>, { elsewhere }: Choices) =>
  elsewhere ? otherThan(at) : at;

export const oneOf = <T>(values: readonly T[], { variant }: Choices) =>
  values[variant % values.length];

export function earlier<T>(things: T[], { back, stale }: Choices, isLive: (thing: T) => unknown) {
  const live = things.filter(isLive);
  const pool = stale || live.length === 0 ? things : live;
  return pool.at(-1 - (back % pool.length));
}

export function earlierSession(model: Model, choices: Choices) {
  const sessions = model.sessions.filter(({ account }) => account.name === choices.name);
  return earlier(sessions, choices, (session) => model.isGood(session));
}
