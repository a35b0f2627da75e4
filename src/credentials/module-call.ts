import { hash } from 'node:crypto';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { sameBytes } from '../text/constant-time.js';
import { splitOnce } from '../text/decode.js';
import { encodeForm, type Pairs } from '../text/url-encoding.js';
import { federationKeys } from './keys.js';
import { seal, unseal } from './seal.js';

const SCHEME = 'DACS-Module ';

// The scheme is left out, because a proxy in front of the module may end TLS.
function binding(jurisdiction: Jurisdiction, url: URL, args: Pairs): string {
  const { federation } = jurisdiction.naming;
  return hash('sha256', JSON.stringify([federation, url.host, url.pathname, encodeForm(args)]));
}

/** The Authorization header for one call. It opens that URL, with those arguments, and no more. */
export async function authorizeCall(
  jurisdiction: Jurisdiction,
  url: URL,
  args: Pairs,
  lifetimeSecs: number,
): Promise<string> {
  const claim = `${jurisdiction.now() + lifetimeSecs * 1000} ${binding(jurisdiction, url, args)}`;
  return SCHEME + seal(await federationKeys(jurisdiction), 'module call', claim);
}

/** Why the header does not open this call, or undefined if it does. */
export async function reasonToRefuseCall(
  jurisdiction: Jurisdiction,
  header: string | undefined,
  url: URL,
  args: Pairs,
): Promise<string | undefined> {
  if (!header?.startsWith(SCHEME)) return 'the request has no internal credentials';
  const claim = unseal(
    await federationKeys(jurisdiction),
    'module call',
    header.slice(SCHEME.length),
  );
  const [expires, bound] = splitOnce(claim ?? '', ' ') ?? [];
  if (bound === undefined)
    return "the internal credentials are not sealed with this federation's keys";
  if (Number(expires) <= jurisdiction.now())
    return 'the internal credentials have expired; check the clocks';
  if (sameBytes(bound, binding(jurisdiction, url, args))) return undefined;
  return 'the internal credentials are for another federation, URL or arguments';
}
