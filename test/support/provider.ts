import { createHash, randomUUID } from 'node:crypto';
import { form, freePort, send, type Args, type Options } from './http.js';
import { PASSWD, PASSWORD, startSite } from './site.js';

export const SECRET = 'aVeryLongSecretOfLettersAndDigits0123456789';
export const callbackOf = (id: string) => `https://${id}.example.net/cb`;

/** A public client's clause. */
export function publicClient(id: string, ...lines: string[]) {
  return `<Client id="${id}">\nREDIRECT_URI "${callbackOf(id)}"\n${lines.join('\n')}\n</Client>\n`;
}

/** The clause of a client whose secret is SECRET and its id. */
export function clientClause(id: string, ...lines: string[]) {
  return publicClient(id, `SECRET "${SECRET}${id}"`, ...lines);
}

/** A token's claims, unverified. */
export const claimsIn = (jwt: string, part = 1) =>
  JSON.parse(Buffer.from(jwt.split('.')[part], 'base64url').toString());

const decoded = (text: string) =>
  text
    .replace(/&#(x?)(\w+);/g, (_, hex, code) => String.fromCodePoint(parseInt(code, hex ? 16 : 10)))
    .replaceAll('&quot;', '"')
    .replaceAll('&amp;', '&');

/** Keeps cookies, follows redirects within one origin, and fills in forms. */
export function scriptedBrowser(origin: string) {
  const jar = new Map<string, string>();
  const cookie = () => [...jar].map((pair) => pair.join('=')).join('; ');

  async function open(target: string, options: Options = {}, redirects = 0) {
    if (redirects > 10) throw new Error(`${target} redirects in a loop`);
    const url = new URL(target, origin);
    const headers = { accept: 'text/html', ...options.headers };
    const reply = await send(origin, url.pathname + url.search, {
      cookie: cookie(),
      ...options,
      headers,
    });
    for (const line of reply.cookies) {
      const [, name, value] = /^([^=]*)=([^;]*)/.exec(line)!;
      if (value === '') jar.delete(name);
      else jar.set(name, value);
    }
    const next = reply.location === undefined ? undefined : new URL(reply.location, url);
    if (next?.origin === origin) return open(next.href, {}, redirects + 1);
    /** `answer` holds the parameters of a redirect to an application. */
    return Object.assign(reply, {
      url,
      redirects,
      answer: Object.fromEntries(next?.searchParams ?? []),
    });
  }

  /** Sends a page's first form, with its hidden fields and these. */
  function submit(page: { text: string }, fields: Args = {}, options: Options = {}) {
    const [, action, inside] = /<form[^>]* action="([^"]*)"([^]*?)<\/form>/.exec(page.text) ?? [];
    if (action === undefined) throw new Error(`there is no form in: ${page.text}`);
    const hidden = [...inside.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)];
    const values = Object.fromEntries(hidden.map(([, name, value]) => [name, decoded(value)]));
    return open(decoded(action), { body: form({ ...values, ...fields }), ...options });
  }

  const signIn = async (USERNAME: string, fields: Args = {}) =>
    submit(await open('/login'), { USERNAME, PASSWORD, ...fields });

  return { jar, cookie, open, submit, signIn };
}

export type ScriptedBrowser = ReturnType<typeof scriptedBrowser>;

/** An application. With a secret of null it is public, and uses PKCE. */
export function scriptedClient(
  issuer: string,
  id: string,
  secret: string | null = SECRET + id,
  usualHeaders = {},
) {
  const { origin, pathname } = new URL(issuer);
  const verifier = secret === null ? randomUUID() + randomUUID() : undefined;
  const basic = secret === null ? {} : { authorization: `Basic ${btoa(`${id}:${secret}`)}` };

  async function call(path: string, options: Options = {}) {
    const reply = await send(origin, pathname + path, {
      ...options,
      headers: { ...usualHeaders, ...options.headers },
    });
    const isJson = reply.headers['content-type']?.includes('json');
    return Object.assign(reply, { body: isJson ? JSON.parse(reply.text) : undefined });
  }

  /** Posts to an endpoint, such as `/token`, as this client. */
  const post = (path: string, args: Args, headers = {}) =>
    call(path, {
      body: form({ client_id: secret === null ? id : undefined, ...args }),
      headers: { ...basic, ...headers },
    });

  const authorizationUrl = (args: Args = {}) =>
    `${issuer}/authorize?${form({
      client_id: id,
      response_type: 'code',
      scope: 'openid profile email groups',
      redirect_uri: callbackOf(id),
      code_challenge: verifier && createHash('sha256').update(verifier).digest('base64url'),
      code_challenge_method: verifier && 'S256',
      ...args,
    })}`;

  const redeem = (code: string, args: Args = {}, headers = {}) =>
    post(
      '/token',
      {
        grant_type: 'authorization_code',
        code,
        redirect_uri: callbackOf(id),
        code_verifier: verifier,
        ...args,
      },
      headers,
    );

  /** A code for whoever is signed in to the browser. */
  async function codeFor(browser: ScriptedBrowser, args: Args = {}): Promise<string> {
    const page = await browser.open(authorizationUrl(args));
    if (!page.answer.code) throw new Error(`there is no code in: ${page.location ?? page.text}`);
    return page.answer.code;
  }

  return {
    id,
    call,
    post,
    authorizationUrl,
    redeem,
    codeFor,
    /** The whole code flow. Gives the token response, and the ID token's `claims`. */
    async tokensFor(browser: ScriptedBrowser, args: Args = {}) {
      const { body, text } = await redeem(await codeFor(browser, args));
      if (!body?.access_token) throw new Error(`there is no token in: ${text}`);
      return { ...body, claims: body.id_token && claimsIn(body.id_token) };
    },
    refresh: (refresh_token: string, args: Args = {}) =>
      post('/token', { grant_type: 'refresh_token', refresh_token, ...args }),
    userinfo: (token: string) =>
      call('/userinfo', { headers: { authorization: `Bearer ${token}` } }),
  };
}

/**
 * A site whose PUBLIC_URL is its own address, with the users ada and bob. Lines with no Auth clause
 * get one for passwords; in whole sections, each needs to name no PUBLIC_URL of its own.
 */
export async function startProvider(body: string, options: Parameters<typeof startSite>[1] = {}) {
  const port = options.port ?? (await freePort());
  const origin = `http://127.0.0.1:${port}`;
  const line = `PUBLIC_URL "${origin}"\n`;
  const whole = body.includes('<Jurisdiction')
    ? body.replace(/<Jurisdiction .*\n/g, (start) => start + line)
    : line + (body.includes('<Auth') ? '' : PASSWD) + body;
  const site = await startSite(whole, { users: ['ada', 'bob'], ...options, port });
  const issuer = `${origin}${site.jurisdiction.uri.path}/oidc`;
  return {
    ...site,
    issuer,
    browser: () => scriptedBrowser(origin),
    /** A browser in which this user has signed in. */
    async browserOf(username: string, args: Args = {}) {
      const browser = scriptedBrowser(origin);
      const body = form({ USERNAME: username, PASSWORD, DACS_BROWSER: '1', ...args });
      const reply = await browser.open(`${site.jurisdiction.uri.path}/dacs_authenticate`, { body });
      if (browser.jar.size === 0) throw new Error(`${username} did not get in: ${reply.text}`);
      return browser;
    },
    client: (id: string, secret?: string | null) => scriptedClient(issuer, id, secret),
  };
}

export type TestProvider = Awaited<ReturnType<typeof startProvider>>;
