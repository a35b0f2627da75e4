import type { Jurisdiction } from '../config/jurisdiction.js';
import { federationKeys, type Purpose } from './keys.js';
import { seal, unseal } from './seal.js';

// The whole federation has the keys, so a value for one section must name that section.

function sectionOf({ fullName, uri }: Jurisdiction): string {
  return `${fullName} ${uri.text}\n`;
}

/** Seals a ticket, nonce or the like, which only this section will open. */
export async function sealHere(
  jurisdiction: Jurisdiction,
  purpose: Purpose,
  text: string,
): Promise<string> {
  return seal(await federationKeys(jurisdiction), purpose, sectionOf(jurisdiction) + text);
}

export async function unsealHere(
  jurisdiction: Jurisdiction,
  purpose: Purpose,
  sealed: string,
): Promise<string | undefined> {
  const text = unseal(await federationKeys(jurisdiction), purpose, sealed);
  const section = sectionOf(jurisdiction);
  return text?.startsWith(section) ? text.slice(section.length) : undefined;
}
