import type { Jurisdiction } from '../../config/jurisdiction.js';
import { parseStoreUri, StorePool } from '../../store/open.js';
import type { Store } from '../../store/store.js';
import type { CommonLine } from './common-options.js';
import { hasConfiguration, withJurisdiction } from './configuration.js';
import { tell } from './terminal.js';

/** Runs `work` on a store that the command line names. A relative path starts where the user is. */
export async function withStoreAt<T>(
  uri: string,
  itemType: string,
  work: (store: Store) => Promise<T>,
): Promise<T> {
  const [, named = itemType, rest = ''] = /^(?:\[([\w-]+)\])?(.*)$/s.exec(uri) ?? [];
  const pool = new StorePool((message) => tell(`warning: ${message}`));
  return work(pool.open(parseStoreUri(rest, process.cwd()), named)).finally(() => pool.close());
}

/** The item type's store, or the one that -vfs names: another item type of dacs.conf, or a URI. */
export function withStore<T>(
  line: CommonLine,
  vfs: string | undefined,
  itemType: string,
  work: (store: Store, jurisdiction?: Jurisdiction) => Promise<T>,
): Promise<T> {
  if (vfs !== undefined && !hasConfiguration(line)) return withStoreAt(vfs, itemType, work);
  return withJurisdiction(line, (jurisdiction) => {
    if (vfs === undefined || vfs === itemType || jurisdiction.configuredStore(vfs))
      return work(jurisdiction.store(vfs ?? itemType), jurisdiction);
    return withStoreAt(vfs, itemType, (store) => work(store, jurisdiction));
  });
}
