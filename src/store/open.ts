import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { didYouMean } from '../text/messages.js';
import { FolderStore, SingleFileStore } from './file-store.js';
import { KeyValueStore } from './key-value-store.js';
import { SqliteStore } from './sqlite-store.js';
import type { Store, Warn } from './store.js';

/** Item types that are one document, kept under the item type's own name as key. */
const DOCUMENTS = new Set(['federation_keys', 'auth_token_keys', 'revocations']);

const SCHEMES = {
  'dacs-fs': (path, itemType) =>
    DOCUMENTS.has(itemType) && !statSync(path, { throwIfNoEntry: false })?.isDirectory()
      ? new SingleFileStore(path, itemType)
      : new FolderStore(path),
  'dacs-kwv-fs': (path, _itemType, warn) => new KeyValueStore(path, warn),
  'dacs-sqlite': (path, itemType) => new SqliteStore(path, itemType),
} satisfies Record<string, (path: string, itemType: string, warn: Warn) => Store>;

export interface StoreAddress {
  readonly scheme: keyof typeof SCHEMES;
  readonly path: string;
}

export function parseStoreUri(uri: string, home: string): StoreAddress {
  const [, scheme = 'dacs-fs', path = ''] = /^(?:([A-Za-z][\w+-]+):)?(.*)$/s.exec(uri.trim()) ?? [];
  if (!Object.hasOwn(SCHEMES, scheme)) {
    const known = Object.keys(SCHEMES);
    throw new Error(
      `"${scheme}:" is none of the stores ${known.join(', ')}${didYouMean(scheme, known)}`,
    );
  }
  if (path === '') throw new Error('the store needs a path');
  return { scheme: scheme as StoreAddress['scheme'], path: resolve(home, path) };
}

/** Opens each store once, however many jurisdictions name it. No file is touched until use. */
export class StorePool {
  private readonly stores = new Map<string, Store>();

  constructor(private readonly warn: Warn) {}

  open({ scheme, path }: StoreAddress, itemType: string): Store {
    const id = `[${itemType}]${scheme}:${path}`;
    const store = this.stores.get(id) ?? SCHEMES[scheme](path, itemType, this.warn);
    this.stores.set(id, store);
    return store;
  }

  async close(): Promise<void> {
    await Promise.all([...this.stores.values()].map((store) => store.close()));
  }
}
