import type { IncomingMessage } from 'node:http';
import Provider, { type KoaContextWithOIDC } from 'oidc-provider';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import type { Client } from '../../provider/clients.js';
import type { Artifact, Artifacts } from '../../provider/engine/artifacts.js';
import type { standingOfLogin } from '../../provider/grants.js';
import type { Reply } from '../reply/reply.js';
import type { Visit } from '../request/visit.js';

/** What one jurisdiction's provider is made from. */
export interface Setup {
  readonly jurisdiction: Jurisdiction;
  readonly issuer: string;
  readonly clients: ReadonlyMap<string, Client>;
  readonly artifacts: Artifacts;
}

export interface Engine extends Setup {
  readonly provider: Provider;
  readonly callback: ReturnType<Provider['callback']>;
}

export type Standing = Exclude<Awaited<ReturnType<typeof standingOfLogin>>, string>;

/** One request to the provider, and what its steps have learnt. */
export interface Exchange {
  /** Its arguments are those of the query and of a form alike. */
  readonly visit: Visit;
  readonly engine: Engine;
  /** The tokens of the reply, which are written together before it is sent. */
  readonly unsaved: Map<string, Artifact>;
  /** Whether the code or token that was presented outlives a sign-out. */
  isOffline?: boolean;
  /** The login that the request is about, or undefined if that no longer counts. */
  standing?: { readonly key: string; readonly found: Promise<Standing | undefined> };
  /** What the user has answered on the consent page. */
  consent?: { readonly ticket: string; readonly isGiven: boolean };
}

const exchanges = new WeakMap<IncomingMessage, Exchange>();

export function attachExchange(request: IncomingMessage, exchange: Exchange): void {
  exchanges.set(request, exchange);
}

/** The request that oidc-provider is working on. */
export function exchangeOf(ctx: { req: IncomingMessage } | undefined = Provider.ctx): Exchange {
  const exchange = ctx && exchanges.get(ctx.req);
  if (!exchange) throw new Error('oidc-provider has been called outside a request');
  return exchange;
}

/** For an adapter, which is given no context. */
export function currentContext(): KoaContextWithOIDC {
  if (!Provider.ctx) throw new Error('oidc-provider has been called outside a request');
  return Provider.ctx;
}

/** A parameter that oidc-provider has accepted. */
export function parameter(ctx: KoaContextWithOIDC, name: string): string | undefined {
  const value = ctx.oidc.params?.[name];
  return typeof value === 'string' ? value : undefined;
}

/** The clause of the client that oidc-provider has identified. */
export function clientOf(ctx: KoaContextWithOIDC): Client {
  const client = exchangeOf(ctx).engine.clients.get(ctx.oidc.client?.clientId ?? '');
  if (!client) throw new Error('the request has no client');
  return client;
}

/** Makes one of our replies the answer. It sets no cookies. */
export function answerWith(
  ctx: Pick<KoaContextWithOIDC, 'status' | 'body' | 'set'>,
  { status, headers, body }: Reply,
): void {
  ctx.status = status;
  ctx.body = body;
  ctx.set(headers);
}
