import { hash } from 'node:crypto';
import { sameBytes } from '../../text/constant-time.js';
import type { Feature } from './feature.js';

const CODE_GRANTS: readonly string[] = ['authorization_code', 'refresh_token'];

function digestOf(secret: string): string {
  return hash('sha256', secret);
}

/** Describes each Client clause to oidc-provider, and says how a client proves who it is. */
export const clientMetadata: Feature = {
  describeClient: ({ id, label, secret, redirectUris, grantTypes }) => ({
    client_id: id,
    client_name: label,
    client_secret: secret === undefined ? undefined : digestOf(secret),
    // With either of the two methods for a secret, the library takes both.
    token_endpoint_auth_method: secret === undefined ? 'none' : 'client_secret_basic',
    // A native application listens on whatever loopback port is free (RFC 8252).
    application_type: secret === undefined ? 'native' : 'web',
    redirect_uris: redirectUris,
    response_types: grantTypes.includes('authorization_code') ? ['code'] : [],
    grant_types: grantTypes.filter((type) => CODE_GRANTS.includes(type)),
  }),
  configure: () => ({
    clientAuthMethods: ['client_secret_basic', 'client_secret_post', 'none'],
    // A page may use the tokens that it holds, but must never hold a secret.
    clientBasedCORS: (ctx, origin, { clientAuthMethod, redirectUris = [] }) =>
      origin !== 'null' &&
      (clientAuthMethod === 'none' || ctx.oidc.route === 'userinfo') &&
      redirectUris.some((uri) => URL.parse(uri)?.origin === origin),
  }),
  // The clauses are all the clients that there are.
  adapters: { Client: () => ({ find: () => Promise.resolve(undefined) }) },
  extend({ Client }) {
    const { Schema } = Client as unknown as { Schema: { prototype: object } };
    // The clause's URIs have been checked, and the library would refuse https beside a custom scheme.
    Object.assign(Schema.prototype, { redirectUris: () => undefined });
    Object.assign(Client.prototype, {
      includeSid: () => true,
      compareClientSecret(this: { clientSecret: string }, given: string) {
        return sameBytes(digestOf(given), this.clientSecret);
      },
    });
  },
};
