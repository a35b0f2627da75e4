import { setImmediate as breathe } from 'node:timers/promises';
import { entriesOf } from '../../store/entries.js';
import { DamagedRecordError } from '../../store/records.js';
import { secretOpener, secretSealer } from '../stored-secrets.js';
import { isStockKey, stockKey, type Stock } from './stock.js';
import { realTokenStores } from './stores.js';
import type { Device, Token } from './token.js';
import type { Delivered, Delivery } from './vendors/delivery.js';

const BATCH = 500;
const SETTINGS = ['mode', 'algorithm', 'digits', 'step', 'prefix'] as const;

/** A token to write, with the record that it replaces or the user who has the device already. */
export interface Arrival extends Delivered {
  readonly replaced?: Token;
  readonly holder?: string;
}

/** The home's tokens, in stock or with users, with their seeds in base64. */
async function* knownTokens({
  jurisdiction,
  home,
}: Stock): AsyncGenerator<{ key: string; token: Token; seed: string }> {
  const open = secretOpener(jurisdiction);
  for (const { records } of realTokenStores(jurisdiction).all) {
    for await (const page of entriesOf(records.store)) {
      for (const [key, text] of page) {
        try {
          for (const { owner, record: token } of records.decode(text, key)?.held ?? []) {
            if (owner && !home.isHomeOf(owner)) continue;
            yield { key, token, seed: (await open(token.secret, key)).toString('base64') };
          }
        } catch (error) {
          if (!(error instanceof DamagedRecordError)) throw error;
        }
      }
    }
  }
}

function difference(old: Device, device: Device): string | undefined {
  return SETTINGS.find((field) => old[field] !== device[field]);
}

/**
 * Finds what a delivery would change, and notes in it each token that contradicts the stock. With
 * `replaces`, it may correct tokens that nobody has had.
 */
export async function planImport(
  stock: Stock,
  delivery: Delivery,
  replaces: boolean,
): Promise<Arrival[]> {
  const stocked = new Map<string, { token: Token; seed: string }>();
  const [serials, holders] = [new Map<string, string | undefined>(), new Map<string, string>()];
  for await (const { key, token, seed } of knownTokens(stock)) {
    if (isStockKey(key)) {
      stocked.set(key, { token, seed });
      serials.set(seed, token.serial);
    } else holders.set(seed, token.username);
  }
  return delivery.tokens.flatMap((each): Arrival[] => {
    const { line, device } = each;
    const seed = each.key.toString('base64');
    const [old, twin] = [stocked.get(stockKey(device.serial)), serials.get(seed)];
    const reject = (reason: string): [] => {
      delivery.reject(line, device.serial, reason);
      return [];
    };
    // A spreadsheet drops leading zeros, which must not make one device into two.
    if (twin !== undefined && old?.seed !== seed)
      return reject(`this seed is known already, under the serial number ${twin}`);
    if (!old) return [{ ...each, holder: holders.get(seed) }];
    const isSame = old.seed === seed;
    if (old.token.username !== '')
      return isSame ? [] : reject(`it was given to ${old.token.username} with another seed`);
    const differing = isSame ? difference(old.token, device) : 'seed';
    if (differing === undefined) return [];
    if (!replaces)
      return reject(
        `it is known with another ${differing}; ask to replace it if this one is right`,
      );
    const next = Math.max(device.next, isSame ? old.token.next : 0);
    return [
      { ...each, device: { ...device, next }, replaced: old.token, holder: holders.get(seed) },
    ];
  });
}

/** Stores the arrivals, but for any that somebody has stored or assigned meanwhile. */
export async function storeArrivals(stock: Stock, arrivals: readonly Arrival[]): Promise<void> {
  for (let at = 0; at < arrivals.length; at += BATCH) {
    const seal = await secretSealer(stock.jurisdiction);
    const batch = new Map(
      arrivals.slice(at, at + BATCH).map((each) => [stockKey(each.device.serial), each]),
    );
    await stock.update([...batch.keys()], (current, key) => {
      const arrival = batch.get(key);
      if (!arrival || (current && (!arrival.replaced || current.username !== ''))) return current;
      const username = arrival.holder ?? '';
      return {
        ...arrival.device,
        username,
        secret: seal(arrival.key),
        enabled: false,
        recovery: [],
      };
    });
    await breathe();
  }
}
