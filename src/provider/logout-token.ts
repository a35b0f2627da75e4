import { createPrivateKey, sign } from 'node:crypto';
import { promisify } from 'node:util';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { newUnique } from '../credentials/credentials.js';
import { issuerOf } from './clients.js';
import type { Logout } from './logout-queue.js';
import { signingKeys } from './signing-keys.js';

const LIFETIME_SECS = 120;

/** The token of OpenID Connect Back-Channel Logout 1.0, section 2.4. Each try has a new one. */
export async function logoutToken(
  jurisdiction: Jurisdiction,
  { clientId, sub, sid }: Logout,
): Promise<string> {
  const [key] = await signingKeys(jurisdiction);
  if (!key) throw new Error('there is no signing key');
  const iat = Math.floor(jurisdiction.now() / 1000);
  const claims = {
    iss: await issuerOf(jurisdiction),
    aud: clientId,
    iat,
    exp: iat + LIFETIME_SECS,
    jti: newUnique(),
    sub,
    sid,
    events: { 'http://schemas.openid.net/event/backchannel-logout': {} },
  };
  const signed = [{ alg: key.alg, typ: 'logout+jwt', kid: key.kid }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  const signature = await promisify(sign)(
    'sha256',
    Buffer.from(signed),
    createPrivateKey({ key, format: 'jwk' }),
  );
  return `${signed}.${signature.toString('base64url')}`;
}
