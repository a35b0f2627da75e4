// OpenID Connect RP-Initiated Logout 1.0. The library's own endpoint would end only its own session.
import { asLocation } from '../../config/handlers.js';
import type { Client } from '../../provider/clients.js';
import { isSidOf } from '../../provider/grants.js';
import { parseFields } from '../../store/records.js';
import { withQuery, type Pairs } from '../../text/url-encoding.js';
import { cookieExpiry, removeCookies } from '../reply/cookies.js';
import { hiddenFields, renderPage, sentence } from '../reply/pages.js';
import { redirect, withCookies, type Reply } from '../reply/reply.js';
import { refuseOtherSites } from '../request/browser-rules.js';
import { openSessions, signedOutPage, signOutCookies } from '../sign-in/signout.js';
import type { Exchange } from './exchange.js';
import type { Feature } from './feature.js';

const PATH = '/end_session';

interface Hint {
  readonly sub: string;
  readonly sid: string;
}

interface LogoutRequest {
  readonly client?: Client;
  readonly hint?: Hint;
  /** One of the client's POST_LOGOUT_REDIRECT_URI lines. */
  readonly uri?: string;
  readonly state?: string;
}

/** The client that an ID token claims to be for, before its signature is checked. */
function audienceOf(token: string): string | undefined {
  const { aud } = parseFields(Buffer.from(token.split('.')[1] ?? '', 'base64url').toString()) ?? {};
  return typeof aud === 'string' ? aud : undefined;
}

/** An expired ID token will do, since an application keeps the one from the sign-in. */
async function verifiedHint(
  { engine: { provider } }: Exchange,
  { id }: Client,
  token: string,
): Promise<Hint | undefined> {
  const client = await provider.Client.find(id);
  const found = client && (await provider.IdToken.validate(token, client).catch(() => undefined));
  const { sub, sid, events } = found?.payload ?? {};
  const isIdToken = typeof sub === 'string' && typeof sid === 'string' && events === undefined;
  return isIdToken ? { sub, sid } : undefined;
}

/** A string is what is wrong with the request. */
async function readRequest(exchange: Exchange): Promise<LogoutRequest | string> {
  const given = (name: string): string | undefined => exchange.visit.args.get(name) || undefined;
  const [token, uri] = [given('id_token_hint'), given('post_logout_redirect_uri')];
  const id = given('client_id') ?? (token && audienceOf(token));
  const client = id === undefined ? undefined : exchange.engine.clients.get(id);
  const hint = client && token ? await verifiedHint(exchange, client, token) : undefined;
  if (token && !hint) return 'its id_token_hint is not an ID token that this site has given it';
  if (id !== undefined && !client) return 'this site does not know its client_id';
  if (uri !== undefined && !client)
    return 'its post_logout_redirect_uri needs a client_id or an id_token_hint';
  if (uri !== undefined && !client?.postLogoutRedirectUris.includes(uri))
    return 'its post_logout_redirect_uri is not one of its POST_LOGOUT_REDIRECT_URI lines';
  return { client, hint, uri, state: given('state') };
}

function destination({ visit }: Exchange, { uri, state }: LogoutRequest): Reply | Promise<Reply> {
  if (uri === undefined) return renderPage(visit, signedOutPage(visit));
  return redirect(asLocation(state === undefined ? uri : withQuery(uri, [['state', state]])));
}

async function signOut(exchange: Exchange, request: LogoutRequest): Promise<Reply> {
  const { visit } = exchange;
  cookieExpiry(visit);
  const { removed } = await signOutCookies(visit, () => true);
  return withCookies(await destination(exchange, request), removeCookies(visit, removed));
}

/** After a faulty request the user may still sign out, but is sent nowhere. */
function question(
  { visit, engine }: Exchange,
  names: readonly string[],
  request: LogoutRequest | string,
): Promise<Reply> {
  const fault = typeof request === 'string' ? request : undefined;
  const { client, uri, state }: LogoutRequest = typeof request === 'string' ? {} : request;
  const kept = Object.entries({ client_id: client?.id, post_logout_redirect_uri: uri, state });
  const page = {
    template: 'end-session',
    title: names.length > 0 ? 'Do you want to sign out?' : 'You are not signed in',
    alert: fault && sentence(`the application's request is not valid: ${fault}`),
    names: names.join(', '),
    action: new URL(`${engine.issuer}${PATH}/confirm`).pathname,
    hidden: hiddenFields(kept.filter(([, value]) => value !== undefined) as Pairs),
  };
  return renderPage(visit, page, fault ? 400 : 200);
}

async function answer(exchange: Exchange): Promise<Reply> {
  const { visit } = exchange;
  const [request, sessions] = [await readRequest(exchange), await openSessions(visit)];
  const names = sessions.map(({ username }) => username);
  if (typeof request === 'string') return question(exchange, names, request);
  if (sessions.length === 0) return destination(exchange, request);
  const { client, hint } = request;
  // Any page can link here, but only the application has an ID token of this very session.
  const isNamed =
    client && hint && sessions.some((each) => isSidOf(visit.jurisdiction, client, each, hint));
  return isNamed ? signOut(exchange, request) : question(exchange, names, request);
}

async function confirm(exchange: Exchange): Promise<Reply> {
  refuseOtherSites(exchange.visit);
  const request = await readRequest(exchange);
  return signOut(exchange, typeof request === 'string' ? {} : request);
}

export const endSession: Feature = {
  configure: ({ issuer }) => ({
    discovery: {
      end_session_endpoint: issuer + PATH,
      backchannel_logout_supported: true,
      backchannel_logout_session_supported: true,
    },
  }),
  routes: {
    [`GET ${PATH}`]: answer,
    // A browser sends no SameSite cookie with another site's POST, but does with the GET after it.
    [`POST ${PATH}`]: ({ visit, engine }) => ({
      ...redirect(withQuery(engine.issuer + PATH, visit.pairs)),
      status: 303,
    }),
    [`POST ${PATH}/confirm`]: confirm,
  },
};
