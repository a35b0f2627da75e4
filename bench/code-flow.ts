// Every provider gives a confidential client an RS256 ID token, an access token and a refresh token.
import { form, freePort } from '../test/support/http.js';
import { callbackOf, clientClause, SECRET } from '../test/support/provider.js';
import { get, requestFile, type Load } from './load.js';
import { populatedSite } from './sessions.js';

export const CLIENT = { id: 'wiki', secret: `${SECRET}wiki`, callback: callbackOf('wiki') };
/** oidc-provider's memory adapter holds only a thousand things, and would lose more sessions. */
export const FLOW_USERS = 50;

export const AUTHORIZE = `/authorize?${form({
  client_id: CLIENT.id,
  response_type: 'code',
  scope: 'openid',
  redirect_uri: CLIENT.callback,
  state: 'a-state',
})}`;

/** An authorization request of a signed-in user, and then the token request for its code. */
export function codeFlow(issuer: string, port: number, cookies: string[]): Load {
  const { host, pathname } = new URL(issuer);
  const base = pathname.replace(/\/$/, '');
  const head = [
    `POST ${base}/token HTTP/1.1`,
    `Host: ${host}`,
    `Authorization: Basic ${btoa(`${CLIENT.id}:${CLIENT.secret}`)}`,
    'Content-Type: application/x-www-form-urlencoded\r\n',
  ];
  const body = form({ grant_type: 'authorization_code', redirect_uri: CLIENT.callback, code: '' });
  return {
    port,
    requests: requestFile(cookies.length, (index) =>
      get(base + AUTHORIZE, { Host: host, Accept: 'text/html', Cookie: cookies[index] }),
    ),
    redeem: [head.join('\r\n'), body],
    expect: ['-', '"id_token"'],
  };
}

export async function ownFlow(): Promise<Load> {
  const port = await freePort();
  const lines = `PUBLIC_URL "http://127.0.0.1:${port}"\n${clientClause(CLIENT.id)}`;
  const { origin, cookies } = await populatedSite(FLOW_USERS, { lines, port });
  return codeFlow(`${origin}/oidc`, port, cookies);
}
