import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { didYouMean } from '../text/messages.js';
import { FolderStore, SingleFileStore } from './file-store.js';
import { KeyValueStore } from './key-value-store.js';
import { Database } from './postgres-database.js';
import { PostgresStore } from './postgres-store.js';
import { parsePostgresUrl } from './postgres-url.js';
import { SqliteStore } from './sqlite-store.js';
import type { Store, Warn } from './store.js';

/** Item types that are one document, kept under the item type's own name as key. */
const DOCUMENTS = new Set(['federation_keys', 'auth_token_keys', 'revocations']);

const SCHEMES = {
  'dacs-fs': (path, itemType) =>
    DOCUMENTS.has(itemType) && !statSync(path, { throwIfNoEntry: false })?.isDirectory()
      ? new SingleFileStore(path, itemType)
      : new FolderStore(path),
  'dacs-kwv-fs': (path, _itemType, { warn }) => new KeyValueStore(path, warn),
  'dacs-sqlite': (path, itemType) => new SqliteStore(path, itemType),
  postgres: (url, itemType, pool) => new PostgresStore(pool.database(url), itemType),
} satisfies Record<string, (path: string, itemType: string, pool: StorePool) => Store>;

export interface StoreAddress {
  readonly scheme: keyof typeof SCHEMES;
  readonly path: string;
}

export function parseStoreUri(uri: string, home: string): StoreAddress {
  if (/^\s*postgres(ql)?:\/\//.test(uri)) {
    parsePostgresUrl(uri.trim());
    return { scheme: 'postgres', path: uri.trim() };
  }
  const [, scheme = 'dacs-fs', path = ''] = /^(?:([A-Za-z][\w+-]+):)?(.*)$/s.exec(uri.trim()) ?? [];
  if (!Object.hasOwn(SCHEMES, scheme)) {
    const known = Object.keys(SCHEMES);
    throw new Error(
      `"${scheme}:" is none of the stores ${known.join(', ')}${didYouMean(scheme, known)}`,
    );
  }
  if (scheme === 'postgres') throw new Error('write postgres://USER:PASSWORD@HOST/DATABASE');
  if (path === '') throw new Error('the store needs a path');
  return { scheme: scheme as StoreAddress['scheme'], path: resolve(home, path) };
}

/** Opens each store once, however many jurisdictions name it. No file is touched until use. */
export class StorePool {
  private readonly stores = new Map<string, Store>();

  private readonly databases = new Map<string, Database>();

  private readonly lastSteps: (() => Promise<void>)[] = [];

  constructor(readonly warn: Warn) {}

  database(url: string): Database {
    const database = this.databases.get(url) ?? new Database(url);
    this.databases.set(url, database);
    return database;
  }

  open({ scheme, path }: StoreAddress, itemType: string): Store {
    const id = `[${itemType}]${scheme}:${path}`;
    const store = this.stores.get(id) ?? SCHEMES[scheme](path, itemType, this);
    this.stores.set(id, store);
    return store;
  }

  /** For work in the background that needs the stores to finish. */
  beforeClose(step: () => Promise<void>): void {
    this.lastSteps.push(step);
  }

  async close(): Promise<void> {
    for (const step of this.lastSteps.splice(0)) await step();
    await Promise.all([...this.stores.values()].map((store) => store.close()));
  }
}
