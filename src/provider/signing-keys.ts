import { generateKeyPair, hash, type JsonWebKey } from 'node:crypto';
import { promisify } from 'node:util';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { federationKeys, type KeyRing } from '../credentials/keys.js';
import { withoutUnused, type Retirement } from '../credentials/rotation.js';
import { hasCurrentKey, seal, unseal } from '../credentials/seal.js';
import { flatFormat, Records } from '../store/records.js';

/** A private RSA key. */
export interface JWK extends JsonWebKey {
  readonly kty: 'RSA';
  readonly kid: string;
  readonly alg: 'RS256';
  readonly use: 'sig';
}

export interface SigningKey {
  readonly jwk: JWK;
  /** When it starts to sign, in milliseconds since the epoch. It is published before that. */
  readonly from: number;
}

interface Stored {
  readonly sealed: string;
}

/** What is sealed. It names its record, since the whole federation can open it. */
interface Content {
  readonly name: string;
  /** The newest first. */
  readonly keys: readonly SigningKey[];
}

const PREFIX = 'signing-keys/';
const FORMAT = flatFormat<Stored>(1, { sealed: 'string' });

const recordsOf = (jurisdiction: Jurisdiction): Records<Stored> =>
  new Records(jurisdiction.store('state'), FORMAT);
const nameOf = ({ naming }: Jurisdiction): string =>
  `${PREFIX}${naming.federation}/${naming.jurisdiction}`;

async function newKey(): Promise<JWK> {
  const { privateKey } = await promisify(generateKeyPair)('rsa', { modulusLength: 2048 });
  const jwk = privateKey.export({ format: 'jwk' });
  // The thumbprint of RFC 7638.
  const kid = hash('sha256', JSON.stringify({ e: jwk.e, kty: 'RSA', n: jwk.n }), 'base64url');
  return { ...jwk, kty: 'RSA', kid, alg: 'RS256', use: 'sig' };
}

function open(jurisdiction: Jurisdiction, ring: KeyRing, { sealed }: Stored): Content['keys'] {
  const text = unseal(ring, 'signing keys', sealed);
  const content = text === undefined ? undefined : (JSON.parse(text) as Content);
  if (content?.name === nameOf(jurisdiction)) return content.keys;
  throw new Error(
    `${jurisdiction.store('state').location}: the federation's keys do not open the record "${nameOf(jurisdiction)}"; restore those that sealed it, or replace it with "dacskey -signing -rotate -force"`,
  );
}

function close(jurisdiction: Jurisdiction, ring: KeyRing, keys: Content['keys']): Stored {
  const content: Content = { name: nameOf(jurisdiction), keys };
  return { sealed: seal(ring, 'signing keys', JSON.stringify(content)) };
}

const opened = new WeakMap<Jurisdiction, Stored & { ring: KeyRing; keys: Content['keys'] }>();

/** The keys, newest first. There are none before the first use. */
export async function storedSigningKeys(jurisdiction: Jurisdiction): Promise<Content['keys']> {
  const stored = await recordsOf(jurisdiction).get(nameOf(jurisdiction));
  if (!stored) return [];
  const ring = await federationKeys(jurisdiction);
  // Every request to the provider reads the record, but only a changed one is opened again.
  const last = opened.get(jurisdiction);
  if (last?.ring === ring && last.sealed === stored.sealed) return last.keys;
  const keys = open(jurisdiction, ring, stored);
  opened.set(jurisdiction, { sealed: stored.sealed, ring, keys });
  return keys;
}

async function changeKeys(
  jurisdiction: Jurisdiction,
  change: (keys: Content['keys']) => Content['keys'],
): Promise<void> {
  const ring = await federationKeys(jurisdiction);
  await recordsOf(jurisdiction).update(nameOf(jurisdiction), (stored) => {
    const keys = stored ? open(jurisdiction, ring, stored) : [];
    const next = change(keys);
    return next === keys ? stored : close(jurisdiction, ring, next);
  });
}

/** The oldest signs if the clock is behind them all. */
export function signerAmong(keys: Content['keys'], now: number): SigningKey | undefined {
  return keys.find(({ from }) => from <= now) ?? keys.at(-1);
}

const making = new WeakMap<Jurisdiction, Promise<void>>();

/** Of several processes, the first to write wins. Within one, requests wait for the same key. */
function makeFirstKey(jurisdiction: Jurisdiction): Promise<void> {
  const made =
    making.get(jurisdiction) ??
    newKey()
      .then((jwk) =>
        changeKeys(jurisdiction, (keys) =>
          keys.length > 0 ? keys : [{ jwk, from: jurisdiction.now() }],
        ),
      )
      .finally(() => making.delete(jurisdiction));
  making.set(jurisdiction, made);
  return made;
}

const given = new WeakMap<Jurisdiction, readonly JWK[]>();

/** The keys to publish, of which the first signs. It is the same array until they change. */
export async function signingKeys(jurisdiction: Jurisdiction): Promise<readonly JWK[]> {
  const keys = await storedSigningKeys(jurisdiction);
  const signer = signerAmong(keys, jurisdiction.now());
  if (!signer) return makeFirstKey(jurisdiction).then(() => signingKeys(jurisdiction));
  const jwks = [signer, ...keys.filter((key) => key !== signer)].map(({ jwk }) => jwk);
  const known = given.get(jurisdiction);
  if (known?.length === jwks.length && known.every(({ kid }, at) => kid === jwks[at]?.kid))
    return known;
  given.set(jurisdiction, jwks);
  return jwks;
}

/** Adds a key, which is published at once and signs after the delay. A first key signs at once. */
export async function rotateSigningKeys(
  jurisdiction: Jurisdiction,
  delayMs: number,
): Promise<SigningKey> {
  const jwk = await newKey();
  let key = { jwk, from: 0 };
  await changeKeys(jurisdiction, (keys) => {
    key = { jwk, from: jurisdiction.now() + (keys.length > 0 ? delayMs : 0) };
    return [key, ...keys];
  });
  return key;
}

/** Puts one new key in place of all, even of those that can no longer be read. */
export async function replaceSigningKeys(jurisdiction: Jurisdiction): Promise<SigningKey> {
  const key = { jwk: await newKey(), from: jurisdiction.now() };
  const stored = close(jurisdiction, await federationKeys(jurisdiction), [key]);
  const records = recordsOf(jurisdiction);
  await records.store.update(nameOf(jurisdiction), () => records.encode(stored));
  return key;
}

/** Drops each key that has signed nothing for that long. */
export async function retireSigningKeys(
  jurisdiction: Jurisdiction,
  unusedMs: number,
): Promise<Retirement> {
  let result: Retirement = { retired: 0 };
  await changeKeys(jurisdiction, (keys) => {
    const now = jurisdiction.now();
    const { kept, ...rest } = withoutUnused(keys, signerAmong(keys, now), unusedMs, now);
    result = rest;
    return kept;
  });
  return result;
}

/**
 * Moves the signing keys to the federation's current key, so that its old ones can be removed. It
 * takes all that it can open in the store, which another server's jurisdictions may share.
 */
export async function resealSigningKeys(jurisdiction: Jurisdiction): Promise<void> {
  const records = recordsOf(jurisdiction);
  if (records.store.exists?.() === false) return;
  for await (const page of records.pages(PREFIX)) {
    const ring = await federationKeys(jurisdiction);
    const stale = page.filter(({ record }) => record && !hasCurrentKey(ring, record.sealed));
    if (stale.length === 0) continue;
    await records.update(
      stale.map(({ key }) => key),
      (stored) => {
        const text = stored && unseal(ring, 'signing keys', stored.sealed);
        return text === undefined ? stored : { sealed: seal(ring, 'signing keys', text) };
      },
    );
  }
}
