import { hash } from 'node:crypto';
import { errors, type KoaContextWithOIDC } from 'oidc-provider';
import { sealHere, unsealHere } from '../../credentials/local-seal.js';
import type { Client } from '../../provider/clients.js';
import { OFFLINE_ACCESS, scopesOfClaims } from '../../provider/engine/claims.js';
import { encodeForm, parseForm, withQuery, type Pairs } from '../../text/url-encoding.js';
import { clientOf, exchangeOf, parameter, type Exchange } from './exchange.js';

// Nothing is stored while a user signs in or decides: the request is in the URL that they return
// to, and is judged afresh. So tabs cannot collide, and anonymous visitors cause no writes.

/** A ticket with the time at which the user was sent to sign in. */
export const SINCE = 'dacs_since';
/** Which of the browser's identities the user has chosen. */
export const IDENTITY = 'dacs_identity';

/** An authorization request that oidc-provider has found valid. */
export interface AuthorizationRequest extends Pick<Exchange, 'visit' | 'engine' | 'consent'> {
  readonly client: Client;
  /** Where under the issuer it is made again, once the user has signed in. */
  readonly endpoint: string;
  /** The application's parameters. */
  readonly pairs: Pairs;
  /** Those that our pages have added. */
  readonly added: ReadonlyMap<string, string>;
  readonly prompts: ReadonlySet<string>;
  /** All that the user is asked to disclose, by scope or by claim. */
  readonly scopes: readonly string[];
  readonly maxAge: number | undefined;
  readonly loginHint: string | undefined;
  /** The only user whom the client will accept. */
  readonly sub: unknown;
}

interface ClaimRequests {
  readonly id_token?: Record<string, { essential?: unknown; value?: unknown } | null | undefined>;
}

/** The library drops offline_access unless there is a prompt=consent, which few clients send. */
function restoreOfflineAccess(ctx: KoaContextWithOIDC, client: Client, pairs: Pairs): void {
  const { params, requestParamScopes } = ctx.oidc;
  const asked = new Map(pairs).get('scope')?.split(' ');
  if (params && asked?.includes(OFFLINE_ACCESS) && client.grantTypes.includes('refresh_token'))
    params.scope = [...requestParamScopes.add(OFFLINE_ACCESS)].join(' ');
}

export function readRequest(ctx: KoaContextWithOIDC): AuthorizationRequest {
  const { visit, engine, consent } = exchangeOf(ctx);
  const client = clientOf(ctx);
  const all = parseForm(ctx.querystring);
  const isAdded = ([name]: Pairs[number]): boolean => name === SINCE || name === IDENTITY;
  const pairs = all.filter((pair) => !isAdded(pair));
  restoreOfflineAccess(ctx, client, pairs);
  const { prompts, entities, requestParamOIDCScopes, requestParamClaims } = ctx.oidc;
  if (requestParamOIDCScopes.size === 0)
    throw new errors.InvalidScope('the scope must include openid', 'openid');
  const claims = (JSON.parse(parameter(ctx, 'claims') ?? '{}') as ClaimRequests).id_token;
  if (claims?.acr?.essential === true && ('value' in claims.acr || 'values' in claims.acr))
    throw new errors.UnmetAuthenticationRequirements('this provider names no acr');
  const maxAge = parameter(ctx, 'max_age');
  return {
    visit,
    engine,
    consent,
    client,
    endpoint: '/authorize',
    pairs,
    added: new Map(all.filter(isAdded)),
    prompts,
    scopes: [...new Set([...requestParamOIDCScopes, ...scopesOfClaims(requestParamClaims)])],
    maxAge: maxAge === undefined ? undefined : Number(maxAge),
    loginHint: parameter(ctx, 'login_hint'),
    sub: entities.IdTokenHint?.payload.sub ?? claims?.sub?.value,
  };
}

/** The request's query, with these of our own parameters in place of any earlier ones. */
export function queryOf({ pairs, added }: AuthorizationRequest, more: Pairs = []): Pairs {
  return [...pairs, ...new Map([...added, ...more])];
}

/** The path that makes the request again. */
export function pathOf(request: AuthorizationRequest, more: Pairs): string {
  return withQuery(
    new URL(request.engine.issuer + request.endpoint).pathname,
    queryOf(request, more),
  );
}

function bindingOf({ pairs }: AuthorizationRequest, use: string): string {
  return `${hash('sha256', `${use} ${encodeForm(pairs)}`, 'base64url')} `;
}

/** Seals a time for one use in this very request. */
export function issueTicket(
  request: AuthorizationRequest,
  use: string,
  time: number,
): Promise<string> {
  return sealHere(
    request.visit.jurisdiction,
    'authorization',
    bindingOf(request, use) + String(time),
  );
}

/** Undefined unless issueTicket() has made it for this request and use. */
export async function timeInTicket(
  request: AuthorizationRequest,
  use: string,
  ticket: string | undefined,
): Promise<number | undefined> {
  if (ticket === undefined) return undefined;
  const text = await unsealHere(request.visit.jurisdiction, 'authorization', ticket);
  const binding = bindingOf(request, use);
  return text?.startsWith(binding) ? Number(text.slice(binding.length)) : undefined;
}
