import type { Jurisdiction } from '../../config/jurisdiction.js';
import { foldCase, isUsername } from '../../names/identity.js';
import { Records } from '../../store/records.js';
import type { Store } from '../../store/store.js';
import { MODES, TOKEN_FORMAT, type Mode, type Token } from './token.js';

/** Where one kind of token account is kept. */
export interface Shelf {
  /** For each mode that is on offer, where a new account goes. */
  readonly forNew: ReadonlyMap<Mode, Records<Token>>;
  readonly all: readonly Records<Token>[];
  /** Undefined for a name that no account can have. */
  keyOf(username: string): string | undefined;
}

export const DEMO_SLOTS = 100;

// No username has a colon, so the two kinds stay apart even in one file.
export function demoKey(slot: number | string): string {
  return `demo:${slot}`;
}

function shelve(
  storeFor: (mode: Mode) => Store | undefined,
  also: readonly Store[],
  keyOf: Shelf['keyOf'],
): Shelf {
  const chosen = MODES.flatMap((mode) =>
    [storeFor(mode) ?? []].flat().map((store) => [mode, store] as const),
  );
  const stores = new Map(
    [...chosen.map(([, store]) => store), ...also].map((store) => [store.location, store]),
  );
  return {
    forNew: new Map(chosen.map(([mode, store]) => [mode, new Records(store, TOKEN_FORMAT)])),
    all: [...stores.values()].map((store) => new Records(store, TOKEN_FORMAT)),
    keyOf,
  };
}

function configured(jurisdiction: Jurisdiction, itemType: string): Store | undefined {
  return jurisdiction.configuredStore(itemType) && jurisdiction.store(itemType);
}

/** Keys ignore case, so that no other spelling of a name passes for a user who has not enrolled. */
export function realShelf(jurisdiction: Jurisdiction, only?: Store): Shelf {
  const general = only ?? jurisdiction.store('auth_token');
  return shelve(
    (mode) => only ?? configured(jurisdiction, `auth_${mode}_token`) ?? general,
    [general],
    (username) => (isUsername(username) ? foldCase(username) : undefined),
  );
}

export function demoShelf(jurisdiction: Jurisdiction): Shelf {
  return shelve(
    (mode) =>
      configured(jurisdiction, 'auth_token_demo') ??
      configured(jurisdiction, `auth_token_${mode}_demo`),
    [],
    (username) => /^demo(\d+)-/.exec(username)?.slice(1).map(demoKey)[0],
  );
}
