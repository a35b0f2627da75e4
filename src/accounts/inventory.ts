// An account's factors of every kind, side by side.
import type { Jurisdiction } from '../config/jurisdiction.js';
import { sameName } from '../names/identity.js';
import { getAll } from '../store/entries.js';
import { DamagedRecordError } from '../store/records.js';
import { spellingsOf } from '../store/spellings.js';
import { Account } from './account.js';
import { Cards } from './cards/cards.js';
import { areTwoAccounts } from './claimants.js';
import { factorKey } from './factor-key.js';
import { Grids } from './grids/grids.js';
import type { Factor, Holdings } from './holdings.js';
import { homeOf } from './home.js';
import { passkeyKey, Passkeys } from './passkeys/passkeys.js';
import { Validators } from './tgma/validators.js';
import { realTokenStores } from './tokens/stores.js';

export const FACTOR_NAMES = ['token', 'grid', 'passkey', 'tgma', 'card'] as const;
export type FactorName = (typeof FACTOR_NAMES)[number];

interface Shelf {
  readonly kind: FactorName;
  readonly holdings: Holdings<Factor>;
}

/** A key under which something is stored for a name, in some home. */
interface Place extends Shelf {
  readonly key: string;
  readonly username: string;
}

/** It has no record if it is demanded but cannot be used, and `fault` then says why. */
export interface FoundFactor extends Place {
  readonly record?: Factor;
  readonly fault?: string;
}

function shelvesOf(jurisdictions: readonly Jurisdiction[]): Shelf[] {
  const shelves = jurisdictions.flatMap((each) => [
    ...realTokenStores(each).all.map((holdings) => ({ kind: 'token', holdings })),
    { kind: 'grid', holdings: new Grids(each).holdings },
    { kind: 'passkey', holdings: new Passkeys(each).holdings },
    { kind: 'tgma', holdings: new Validators(each).holdings },
    { kind: 'card', holdings: new Cards(each).holdings },
  ]) as unknown as Shelf[];
  const idOf = ({ kind, holdings }: Shelf): string => `${kind} ${holdings.records.store.location}`;
  return [...new Map(shelves.map((shelf) => [idOf(shelf), shelf])).values()];
}

async function placesOn(shelf: Shelf, usernames: readonly string[]): Promise<Place[]> {
  const { kind, holdings } = shelf;
  const { store } = holdings.records;
  if (store.exists?.() === false || (await store.page?.('', true, 1))?.length === 0) return [];
  if (kind === 'card') {
    const wanted = new Set(usernames);
    return (await holdings.all()).flatMap(({ key, record }) =>
      [...new Set(record?.held.map((each) => each.record.username))]
        .filter((username) => wanted.has(username))
        .map((username) => ({ ...shelf, key, username })),
    );
  }
  const places: Place[] = [];
  for (const username of usernames) {
    const keys =
      kind === 'tgma'
        ? await spellingsOf(store, username)
        : [kind === 'passkey' ? passkeyKey(username) : factorKey(username)];
    places.push(...keys.map((key) => ({ ...shelf, key, username })));
  }
  const texts = await getAll(
    store,
    places.map(({ key }) => key),
  );
  return places.filter((_, index) => texts[index] !== undefined);
}

async function placesOf(
  jurisdictions: readonly Jurisdiction[],
  usernames: readonly string[],
): Promise<Place[]> {
  const shelves = shelvesOf(jurisdictions);
  return (await Promise.all(shelves.map((shelf) => placesOn(shelf, usernames)))).flat();
}

async function factorAt(account: Account, place: Place): Promise<FoundFactor[]> {
  const { jurisdiction, username } = account;
  const { holdings, key } = place;
  try {
    const record = await holdings.find(account, key);
    if (!record) {
      const isContested = await holdings.isDemanded(account, key);
      return isContested ? [{ ...place, fault: await holdings.absence(account, key) }] : [];
    }
    const isOwn =
      sameName(record.username, username, jurisdiction.naming) &&
      !(await areTwoAccounts(jurisdiction, record.username, username));
    return isOwn ? [{ ...place, record }] : [];
  } catch (error) {
    if (!(error instanceof DamagedRecordError)) throw error;
    return [{ ...place, fault: error.message }];
  }
}

/** The account's factors, anywhere in its home. */
export async function inventoryOf(account: Account): Promise<FoundFactor[]> {
  const places = await placesOf(account.jurisdictions, [account.username]);
  return (await Promise.all(places.map((place) => factorAt(account, place)))).flat();
}

/** The kinds of factor that each of many users has, with one read of each store for all. */
export async function factorNamesOf(
  jurisdiction: Jurisdiction,
  usernames: readonly string[],
): Promise<(username: string) => FactorName[]> {
  const places = await placesOf(homeOf(jurisdiction), usernames);
  const found = await Promise.all(
    places.map(async (place) =>
      factorAt(await Account.ofOrByName(jurisdiction, place.username), place),
    ),
  );
  const held = new Set(found.flat().map(({ kind, username }) => `${kind} ${username}`));
  return (username) => FACTOR_NAMES.filter((kind) => held.has(`${kind} ${username}`));
}
