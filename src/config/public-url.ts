import { isLoopback } from '../names/address.js';
import { flatFormat, Records } from '../store/records.js';
import type { Jurisdiction } from './jurisdiction.js';

export const NO_PUBLIC_URL =
  'set PUBLIC_URL in dacs.conf to the address at which browsers reach this server, such as "https://auth.example.com"';

const KEY = 'listening';
const LISTENING = flatFormat<{ origin: string }>(1, { origin: 'string' });

/** A site for this machine alone, as `dacs init` writes it, is reached where the server listens. */
export function usesOwnAddress(jurisdiction: Jurisdiction): boolean {
  return (
    jurisdiction.setting('PUBLIC_URL') === undefined &&
    jurisdiction.setting('FEDERATION_DOMAIN') === 'localhost'
  );
}

/** Stores where the server listens, so that commands know it too. */
export async function noteOwnAddress(jurisdiction: Jurisdiction, listening: string): Promise<void> {
  if (!usesOwnAddress(jurisdiction)) return;
  const url = new URL(listening);
  // People open a new site as localhost, and their cookie is not sent to another name.
  const isOtherLoopback = isLoopback(url.hostname) && url.hostname !== '127.0.0.1';
  if (!isOtherLoopback && jurisdiction.uri.host !== url.hostname) url.hostname = 'localhost';
  await new Records(jurisdiction.store('state'), LISTENING).update(KEY, (known) =>
    known?.origin === url.origin ? known : { origin: url.origin },
  );
}

/** Where browsers reach a jurisdiction's services, with no slash at the end. No request has a say. */
export async function publicUrl(jurisdiction: Jurisdiction): Promise<string | undefined> {
  const given = usesOwnAddress(jurisdiction)
    ? (await new Records(jurisdiction.store('state'), LISTENING).get(KEY))?.origin
    : jurisdiction.setting('PUBLIC_URL');
  return given && withOwnPath(jurisdiction, given);
}

/** One line can then serve the jurisdictions that share a host. */
export function withOwnPath({ uri }: Jurisdiction, given: string): string {
  return new URL(given).pathname === '/' ? given + uri.path : given;
}
