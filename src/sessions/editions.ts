// One look at the stores of roles and accounts vouches for every session that was worked out from them.
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Store } from '../store/store.js';
import { isSameList } from '../text/lists.js';

/** So that an edit reaches every process within two seconds. */
const REFRESH_MS = 1500;

/** The state of what some roles and profiles were worked out from. */
export interface Edition {
  /** When it was last known to be the present one. */
  seenAt: number;
}

interface Watch {
  look?: { readonly at: number; readonly found: Promise<Edition | undefined> };
  last?: { readonly revisions: readonly unknown[]; readonly edition: Edition };
}

const watches = new WeakMap<Jurisdiction, Map<string, Watch>>();

export function isRecent(time: number, now: number): boolean {
  return Math.abs(now - time) < REFRESH_MS;
}

async function look(
  watch: Watch,
  stores: readonly Store[],
  at: number,
): Promise<Edition | undefined> {
  const revisions = await Promise.all(
    stores.map(async (store) => store.revision?.().catch(() => undefined)),
  );
  if (revisions.includes(undefined)) return undefined;
  if (watch.last && isSameList(watch.last.revisions, revisions)) watch.last.edition.seenAt = at;
  else watch.last = { revisions, edition: { seenAt: at } };
  return watch.last.edition;
}

/**
 * Gives the same edition until one of the stores changes, or undefined if one cannot tell. Ask before
 * reading them.
 */
export function editionOf(
  issuer: Jurisdiction,
  stores: readonly Store[],
): Promise<Edition | undefined> {
  const byStores = watches.get(issuer) ?? new Map<string, Watch>();
  watches.set(issuer, byStores);
  const name = stores.map(({ location }) => location).join('\n');
  const watch = byStores.get(name) ?? {};
  byStores.set(name, watch);
  const at = issuer.now();
  if (!watch.look || !isRecent(watch.look.at, at))
    watch.look = { at, found: look(watch, stores, at) };
  return watch.look.found;
}
