import { hash } from 'node:crypto';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { sealHere, unsealHere } from '../credentials/local-seal.js';
import { flatFormat, Records } from '../store/records.js';
import { parseAuthParameters } from '../text/auth-parameters.js';
import { decodeBytes } from '../text/decode.js';
import { encodeForm } from '../text/url-encoding.js';

// The server's side of HTTP Digest (RFC 7616), with MD5, which is all that htdigest files allow.

const NONCE_MS = 300_000;
const MAX_USES = 256;
const USES = flatFormat<{ expires: number; counts: readonly string[] }>(1, {
  expires: 'number',
  counts: 'strings',
});

export async function digestChallenge(
  jurisdiction: Jurisdiction,
  realm: string,
  isStale: boolean,
): Promise<string> {
  const nonce = await sealHere(jurisdiction, 'nonce', `${jurisdiction.now() + NONCE_MS} ${realm}`);
  return `Digest realm="${realm}", qop="auth", algorithm=MD5, nonce="${nonce}"${isStale ? ', stale=true' : ''}`;
}

export interface DigestAnswer {
  readonly username: string;
  /** For the module. */
  readonly form: string;
  /** True for the first caller alone. */
  spend(): Promise<boolean>;
}

/**
 * Reads a client's Digest response. Gives `stale` if the nonce is ours but old, and undefined if
 * the response is not for this request.
 */
export async function readDigest(
  jurisdiction: Jurisdiction,
  text: string,
  realm: string,
  method: string,
  target: string,
): Promise<DigestAnswer | 'stale' | undefined> {
  const {
    username,
    nonce = '',
    nc = '',
    cnonce,
    qop,
    uri,
    response,
    algorithm = 'MD5',
  } = Object.fromEntries(parseAuthParameters(text));
  const claim = (await unsealHere(jurisdiction, 'nonce', nonce)) ?? '';
  const expires = parseInt(claim);
  const isWhole =
    username &&
    cnonce &&
    response &&
    qop === 'auth' &&
    /^[\da-f]{8}$/i.test(nc) &&
    /^md5$/i.test(algorithm);
  if (!isWhole || uri !== target || claim !== `${expires} ${realm}`) return undefined;
  if (expires <= jurisdiction.now() || parseInt(nc, 16) > MAX_USES) return 'stale';
  const rest = [nonce, nc, cnonce, qop, hash('md5', `${method}:${uri}`)].join(':');
  const count = String(parseInt(nc, 16));
  return {
    username: decodeBytes(Buffer.from(username, 'latin1')),
    form: encodeForm([
      ['realm', realm],
      ['rest', rest],
      ['response', response.toLowerCase()],
    ]),
    async spend() {
      let isFirst = false;
      await new Records(jurisdiction.store('state'), USES).update(
        `nonce/${hash('sha256', nonce, 'base64url')}`,
        (uses) => {
          isFirst = !uses?.counts.includes(count);
          return isFirst ? { expires, counts: [...(uses?.counts ?? []), count] } : uses;
        },
      );
      return isFirst;
    },
  };
}
