// What dacskey does with the keys that sign the OpenID provider's tokens.
import type { Jurisdiction } from '../config/jurisdiction.js';
import { hasClients } from '../provider/clients.js';
import {
  replaceSigningKeys,
  resealSigningKeys,
  rotateSigningKeys,
  signerAmong,
  storedSigningKeys,
} from '../provider/signing-keys.js';
import type { Store } from '../store/store.js';
import type { CommonLine } from './plumbing/common-options.js';
import { hasConfiguration, readConfiguration, remark } from './plumbing/configuration.js';
import { print } from './plumbing/terminal.js';

const iso = (time: number): string => new Date(time).toISOString();

export async function printSigningKeys(jurisdiction: Jurisdiction): Promise<void> {
  const keys = await storedSigningKeys(jurisdiction);
  const signer = signerAmong(keys, jurisdiction.now());
  if (!signer) print(`${jurisdiction.fullName} has no signing key yet; one is made on first use`);
  let state = 'will sign from';
  for (const key of keys) {
    print(`${key.jwk.kid} ${key === signer ? 'signs since' : state} ${iso(key.from)}`);
    if (key === signer) state = 'is only published; it dates from';
  }
}

/** With no delay given, the new key takes the place of all the others. */
export async function addSigningKey(
  line: CommonLine,
  jurisdiction: Jurisdiction,
  delaySecs: number | undefined,
): Promise<void> {
  if (delaySecs === undefined) {
    const { jwk } = await replaceSigningKeys(jurisdiction);
    remark(line, `Replaced every signing key with ${jwk.kid}`);
  } else {
    const { jwk, from } = await rotateSigningKeys(jurisdiction, delaySecs * 1000);
    remark(line, `Published the signing key ${jwk.kid}, which signs from ${iso(from)}`);
  }
}

async function resealUnder(keys: Store, jurisdictions: readonly Jurisdiction[]): Promise<void> {
  for (const each of jurisdictions) {
    if (each.store('federation_keys').location !== keys.location) continue;
    await resealSigningKeys(each).catch((error: unknown) => {
      // A site that is no provider can retire its keys while its database is down.
      if (hasClients(each)) throw error;
    });
  }
}

/** Before the federation's old keys go, moves the signing keys off them. A key FILE names no site. */
export async function keepSigningKeys(
  line: CommonLine,
  keys: Store,
  jurisdiction: Jurisdiction | undefined,
): Promise<void> {
  if (jurisdiction) return resealUnder(keys, jurisdiction.everywhere);
  if (!hasConfiguration(line)) return;
  const { jurisdictions, problems, stores } = readConfiguration(line);
  await resealUnder(keys, problems.errors.length > 0 ? [] : jurisdictions).finally(() =>
    stores.close(),
  );
}
