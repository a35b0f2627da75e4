import type { Jurisdiction } from '../config/jurisdiction.js';
import { seal, unseal } from '../credentials/seal.js';
import { entriesOf } from '../store/entries.js';
import type { Records } from '../store/records.js';
import { Grids } from './grids/grids.js';
import type { HeldList } from './held.js';
import { readSecretKeys } from './stored-secrets.js';
import { demoTokenStores, realTokenStores } from './tokens/stores.js';

/** Encrypts every token's and grid's secret under the current key. Rejects on one that it cannot read. */
export async function reEncrypt(jurisdiction: Jurisdiction): Promise<number> {
  const store = jurisdiction.store('auth_token_keys');
  const keys = await readSecretKeys(store);
  const sharing = jurisdiction.everywhere.filter(
    (other) => other.store('auth_token_keys').location === store.location,
  );
  const all = sharing
    .flatMap((each) => [
      ...realTokenStores(each).all,
      ...demoTokenStores(each).all,
      new Grids(each).holdings,
    ])
    .map(({ records }) => records as Records<HeldList<{ secret: string }>>);
  let count = 0;
  for (const records of new Map(all.map((each) => [each.store.location, each])).values()) {
    const resealed = (sealed: string, key: string): string => {
      const secret = unseal(keys, 'stored secret', sealed);
      if (secret === undefined)
        throw new Error(`${records.store.location}: the keys do not open the secret of ${key}`);
      count++;
      return seal(keys, 'stored secret', secret);
    };
    for await (const page of entriesOf(records.store)) {
      await records.update(
        page.map(([key]) => key),
        (list, key) =>
          list && {
            held: list.held.map(({ record, ...rest }) => ({
              ...rest,
              record: { ...record, secret: resealed(record.secret, key) },
            })),
          },
      );
    }
  }
  return count;
}
