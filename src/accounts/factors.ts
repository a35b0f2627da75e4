import type { Jurisdiction } from '../config/jurisdiction.js';
import { DamagedRecordError } from '../store/records.js';
import type { Account } from './account.js';
import { Cards } from './cards/cards.js';
import { factorKey } from './factor-key.js';
import { Grids } from './grids/grids.js';
import type { Factor, Holdings } from './holdings.js';
import { passkeyKey, Passkeys } from './passkeys/passkeys.js';
import { Validators } from './tgma/validators.js';
import { realTokenStores } from './tokens/stores.js';

interface FactorStore {
  readonly holdings: Holdings<Factor>;
  readonly keysOf: (username: string) => string[] | Promise<string[]>;
}

/** Every store of factors that a jurisdiction has. */
export function factorStores(jurisdiction: Jurisdiction): FactorStore[] {
  const folded = (username: string): string[] => [factorKey(username)];
  const cards = new Cards(jurisdiction);
  const stores = [
    ...realTokenStores(jurisdiction).all.map((holdings) => ({ holdings, keysOf: folded })),
    { holdings: new Grids(jurisdiction).holdings, keysOf: folded },
    { holdings: new Passkeys(jurisdiction).holdings, keysOf: (name: string) => [passkeyKey(name)] },
    { holdings: new Validators(jurisdiction).holdings, keysOf: (name: string) => [name] },
    { holdings: cards.holdings, keysOf: (name: string) => cards.keysNamed(name) },
  ];
  return stores as unknown as FactorStore[];
}

/** Whether an account has a factor of any kind anywhere in its home, even one that cannot be used. */
export async function hasAnyFactor(account: Account): Promise<boolean> {
  for (const { holdings, keysOf } of account.jurisdictions.flatMap(factorStores))
    for (const key of await keysOf(account.username))
      if (await holdings.isDemanded(account, key)) return true;
  return false;
}

/** Before a password account is deleted: leaves nothing that the next owner of its name could inherit. */
export async function releaseFactors(given: Account): Promise<void> {
  const account = await given.identified();
  for (const jurisdiction of account.jurisdictions) {
    for (const { holdings, keysOf } of factorStores(jurisdiction)) {
      for (const key of await keysOf(account.username)) {
        await holdings.settle(account, key).catch((error: unknown) => {
          // Nobody can use a damaged factor, and it must not keep an account alive.
          if (!(error instanceof DamagedRecordError)) throw error;
        });
      }
    }
    await new Passkeys(jurisdiction).removeRestingOn(account);
  }
}
