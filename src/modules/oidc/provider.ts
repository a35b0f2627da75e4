import * as client from 'openid-client';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { BoundedMap } from '../../store/bounded-map.js';
import { messageOf } from '../../text/messages.js';
import { httpCall } from '../plumbing/http-call.js';
import type { Call } from '../plumbing/module.js';
import type { OidcOptions } from './options.js';

const DISCOVERY_MS = 3600_000;

/** The provider could not be asked, which is not the same as its saying no. */
export class Outage extends Error {}

const known = new WeakMap<
  Jurisdiction,
  BoundedMap<string, { at: number; configuration: client.Configuration }>
>();

/** The library's requests use our HTTP client, so that they have the same trust and limits. */
function fetcher(limits: Pick<Call, 'jurisdiction' | 'timeoutSecs'>): client.CustomFetch {
  return async (url, { method, headers, body }) => {
    try {
      const args = body instanceof URLSearchParams ? [...body] : [];
      const reply = await httpCall({ url: new URL(url), method, headers, args }, limits);
      if (reply.status >= 500)
        throw new Error(`${new URL(url).pathname} answered with status ${reply.status}`);
      return new Response(reply.text, {
        status: reply.status,
        headers: { 'content-type': String(reply.headers['content-type'] ?? '') },
      });
    } catch (error) {
      throw new Outage(messageOf(error), { cause: error });
    }
  };
}

function clientAuthentication(secret: string | undefined): client.ClientAuth {
  if (secret === undefined) return client.None();
  return (server, ...rest) => {
    const takesBasic =
      server.token_endpoint_auth_methods_supported?.includes('client_secret_basic') ?? true;
    (takesBasic ? client.ClientSecretBasic : client.ClientSecretPost)(secret)(server, ...rest);
  };
}

/** Discovers a provider's endpoints and keys from its issuer URL. */
export async function providerOf(
  { jurisdiction, timeoutSecs }: Call,
  { OIDC_ISSUER: issuer, OIDC_CLIENT_ID: id, OIDC_CLIENT_SECRET: secret }: OidcOptions,
): Promise<client.Configuration> {
  const cache = known.get(jurisdiction) ?? new BoundedMap(50);
  known.set(jurisdiction, cache);
  const key = JSON.stringify([issuer, id, secret, timeoutSecs]);
  const [cached, at] = [cache.get(key), jurisdiction.now()];
  if (cached && at - cached.at < DISCOVERY_MS) return cached.configuration;
  const configuration = await client.discovery(
    issuer,
    id,
    undefined,
    clientAuthentication(secret),
    {
      [client.customFetch]: fetcher({ jurisdiction, timeoutSecs }),
      // The first checks signatures, which the library would leave to TLS.
      execute: [
        client.enableNonRepudiationChecks,
        // eslint-disable-next-line @typescript-eslint/no-deprecated -- only a provider on loopback has http
        ...(issuer.protocol === 'http:' ? [client.allowInsecureRequests] : []),
      ],
    },
  );
  cache.set(key, { at, configuration });
  return configuration;
}
