import { createSecretKey, hkdfSync, randomBytes, type KeyObject } from 'node:crypto';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { documentReader } from '../store/parsed-document.js';
import { parseFields } from '../store/records.js';
import type { Store } from '../store/store.js';

const FORMAT = 'dacs-server keys';
const VERSION = 1;
export const KEY_ID_BYTES = 4;

/** Each purpose has keys of its own, so that one kind of sealed value is never taken for another. */
export type Purpose =
  | 'credentials'
  | 'module call'
  | 'transaction'
  | 'challenge'
  | 'enrolment'
  | 'stored secret'
  | 'pamd'
  | 'redirect state'
  | 'selection'
  | 'nonce'
  | 'notice'
  | 'oidc'
  | 'authorization'
  | 'provider cookie'
  | 'signing keys'
  | 'tgma';

export interface StoredKey {
  readonly id: string;
  readonly secret: string;
  /** When it starts to seal, in milliseconds since the epoch. */
  readonly from?: number;
}

export class Key {
  private readonly derived = new Map<Purpose, { cipher: KeyObject; mac: KeyObject }>();
  readonly id: string;
  readonly from: number;
  readonly #secret: Buffer;

  constructor({ id, secret, from = 0 }: StoredKey) {
    this.id = id;
    this.from = from;
    this.#secret = Buffer.from(secret, 'hex');
  }

  for(purpose: Purpose): { cipher: KeyObject; mac: KeyObject } {
    const derive = (use: string): KeyObject =>
      createSecretKey(Buffer.from(hkdfSync('sha256', this.#secret, '', `${purpose}/${use}`, 32)));
    const keys = this.derived.get(purpose) ?? { cipher: derive('cipher'), mac: derive('mac') };
    this.derived.set(purpose, keys);
    return keys;
  }
}

export interface KeyRing {
  /** Public, and the same for as long as the federation exists. */
  readonly id: string;
  /** The newest first. All of them open. */
  readonly keys: readonly [Key, ...Key[]];
}

export function sealingKey({ keys }: KeyRing): Key {
  return keys.length === 1 ? keys[0] : (keys.find(({ from }) => from <= Date.now()) ?? keys[0]);
}

const hex = (bytes: number): string => randomBytes(bytes).toString('hex');

export function newStoredKey(): StoredKey {
  return { id: hex(KEY_ID_BYTES), secret: hex(32) };
}

export function generateKeys(): string {
  const keys = [newStoredKey()];
  return `${JSON.stringify({ format: FORMAT, version: VERSION, id: hex(8), keys }, undefined, 2)}\n`;
}

function isStoredKey(value: unknown): value is StoredKey {
  const { id, secret, from = 0 } = (value ?? {}) as Record<string, unknown>;
  return (
    typeof from === 'number' &&
    typeof id === 'string' &&
    typeof secret === 'string' &&
    /^[\da-f]{8} [\da-f]{64}$/.test(`${id} ${secret}`)
  );
}

export function parseKeys(text: string | undefined, location: string): KeyRing {
  if (text === undefined) throw new Error(`${location} holds no keys; make them with dacskey`);
  const { format, version, id, keys } = parseFields(text) ?? {};
  if (format === FORMAT && version !== VERSION) {
    throw new Error(`${location} holds keys that were written by a newer release`);
  }
  const stored = Array.isArray(keys) && keys.every(isStoredKey) ? keys : [];
  const [first, ...others] = stored.map((key) => new Key(key));
  if (format !== FORMAT || typeof id !== 'string' || !first) {
    throw new Error(
      `${location} is damaged, or is not a dacs-server key file (DACS's own do not work)`,
    );
  }
  return { id, keys: [first, ...others] };
}

export const readKeys = documentReader('federation_keys', parseKeys);

/** Gives the keys with which a federation seals its cookies and tickets. */
export function federationKeys(jurisdiction: Jurisdiction): Promise<KeyRing> {
  return readKeys(jurisdiction.store('federation_keys'));
}

/** Never writes over keys. With `keepsOld`, valid ones are no error, and the result is false. */
export async function createKeys(store: Store, keepsOld = false): Promise<boolean> {
  // Read first, since keys are often mounted read-only.
  const old = keepsOld ? await store.get('federation_keys') : undefined;
  const made = generateKeys();
  let kept = old ?? made;
  if (old === undefined)
    await store.update('federation_keys', (current) => {
      if (current !== undefined && !keepsOld)
        throw new Error(`${store.location} is not empty, and new keys would sign everybody out`);
      return (kept = current ?? made);
    });
  parseKeys(kept, store.location);
  return kept === made;
}
