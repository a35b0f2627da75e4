import type { CookieJar } from 'tough-cookie';
import { decodeBytes } from '../text/decode.js';
import { messageOf } from '../text/messages.js';
import { percentEncode, type Pairs } from '../text/url-encoding.js';
import { challengesIn, type Login } from './auth/handshake.js';
import { startHandshake } from './auth/start-handshake.js';
import { FORM } from './bodies.js';
import { openConnection, type Connection, type Network } from './connect.js';
import { headOf, parseUrl, targetOf, valuesOf, type Request, type Response } from './message.js';
import { readResponse } from './read-response.js';

const MAX_REDIRECTS = 20;
const MAX_LEGS = 3;
/** These belong to the origin that was first asked. */
const OF_ONE_ORIGIN = /^\s*(authorization|cookie2?|host)\s*$/i;

export interface Settings extends Network {
  readonly version: string;

  readonly reuses: boolean;
  /** Without one, the cookies that servers set are dropped. */
  readonly jar?: CookieJar;
  readonly mayFollow: (to: URL) => Promise<boolean>;
}

export interface Fetched extends Response {
  readonly redirectedTo: URL | undefined;
}

function redirected(request: Request, { status, headers }: Response): Request | undefined {
  const [location] = valuesOf(headers, 'location');
  if (location === undefined || ![301, 302, 303, 307, 308].includes(status)) return undefined;
  let url: URL;
  try {
    url = parseUrl(percentEncode(Buffer.from(location, 'latin1'), /[\x80-\xff]/g), request.url);
  } catch (error) {
    throw new Error(`a redirect cannot be followed: ${messageOf(error)}`, { cause: error });
  }
  const becomesGet =
    status === 303 ? request.method !== 'HEAD' : status < 303 && request.method === 'POST';
  return becomesGet
    ? { method: 'GET', url, headers: request.headers }
    : { ...request, url, target: undefined };
}

/** The HTTP client behind dacshttp. */
export class Client {
  private open: (Connection & { readonly origin: string }) | undefined;

  constructor(private readonly settings: Settings) {}

  /** Authenticates, follows redirects, and gives the last reply. Credentials go only to the origin `home`. */
  async fetch(first: Request, login?: Login, home = first.url.origin): Promise<Fetched> {
    const { trace, mayFollow, proxy } = this.settings;
    trace.conceal(login?.password ?? '');
    let request = first;
    for (let count = 0; count <= MAX_REDIRECTS; count++) {
      const isHome = request.url.origin === home;
      const headers = request.headers.filter(
        ([name]) =>
          isHome || !(OF_ONE_ORIGIN.test(name) || (!proxy && /^proxy-authorization$/i.test(name))),
      );
      trace.note('marks', `start of ${request.method} ${request.url.href}`);
      const response = await this.authenticated(
        { ...request, headers },
        isHome ? login : undefined,
      );
      trace.note('marks', `end, status ${response.status}`);
      const next = redirected(request, response);
      if (!next || !(await mayFollow(next.url)))
        return { ...response, redirectedTo: count > 0 ? request.url : undefined };
      const note = next.url.origin === home ? '' : ', without the given cookies and authorization';
      trace.note('info', `redirected to ${next.url.href}${note}`);
      request = next;
    }
    throw new Error(`there are over ${MAX_REDIRECTS} redirects`);
  }

  close(): void {
    this.open?.socket.destroy();
    this.open = undefined;
  }

  private async authenticated(request: Request, login: Login | undefined): Promise<Response> {
    if (!login) return this.exchange(request, [], false);
    const handshake = await startHandshake(login, request);
    let authorization = handshake.first;
    for (let leg = 1; ; leg++) {
      const response = await this.exchange(
        request,
        authorization ? [['Authorization', authorization]] : [],
        login.scheme !== 'Basic',
      );
      const challenges = challengesIn(response.headers, login.scheme);
      if (response.status !== 401) handshake.confirm?.(challenges);
      authorization =
        response.status === 401 && leg < MAX_LEGS ? handshake.answer(challenges) : undefined;
      if (authorization !== undefined) continue;
      if (!this.settings.reuses) this.close();
      return response;
    }
  }

  private async headersFor(
    { url, headers, body, method }: Request,
    keepsOpen: boolean,
  ): Promise<Pairs> {
    const { jar, version } = this.settings;
    const lacks = (name: string): boolean => valuesOf(headers, name).length === 0;
    const optional = (name: string, value: string | undefined): Pairs =>
      value ? [[name, value]] : [];
    const length = body?.bytes.length ?? (/^(POST|PUT|PATCH)$/.test(method) ? 0 : undefined);
    return [
      ...optional('Host', lacks('host') ? url.host : undefined),

      ...headers,
      ...optional('Cookie', await jar?.getCookieString(url.href)),
      ...optional('Content-Type', body?.type),
      ...optional('Content-Length', length?.toString()),
      ...optional('Connection', !keepsOpen ? 'close' : version === '1.0' ? 'keep-alive' : ''),
    ];
  }

  private async connection(url: URL): Promise<Connection> {
    const { open, settings } = this;
    if (open?.origin === url.origin && open.socket.readable && open.socket.writable) {
      settings.trace.note(
        'socket',
        `reusing the connection from port ${open.socket.localPort ?? 0}`,
      );
      return open;
    }
    this.close();
    this.open = { ...(await openConnection(url, settings)), origin: url.origin };
    return this.open;
  }

  private async exchange(request: Request, more: Pairs, holdsOpen: boolean): Promise<Response> {
    const { trace, version, proxyHeaders, jar, reuses } = this.settings;
    const { method, url, body } = request;
    const earlier = this.open;
    const connection = await this.connection(url);
    const { socket, isForwarded } = connection;
    const path = targetOf(request);
    const target = isForwarded ? url.origin + path.replace(/^\*$/, '') : path;
    const headers = [
      ...(await this.headersFor(request, reuses || holdsOpen)),
      ...more,
      ...(isForwarded ? proxyHeaders : []),
    ];
    const head = headOf(`${method} ${target} HTTP/${version}`, headers);
    trace.note('request', head);
    if (body)
      trace.bytes(
        'request',
        body.bytes,
        body.type.startsWith(FORM) && /^[\w.%+*~=&[\]-]*$/.test(body.bytes.toString('latin1')),
      );
    const before = socket.bytesRead;
    socket.write(Buffer.concat([Buffer.from(head), ...(body ? [body.bytes] : [])]));
    let response: Response;
    try {
      response = await readResponse(socket, method !== 'HEAD');
    } catch (error) {
      this.close();
      // A server may close an idle connection just as it is used again.
      const wasStale =
        connection === earlier && socket.bytesRead === before && /^(GET|HEAD)$/.test(method);
      if (wasStale) return this.exchange(request, more, holdsOpen);
      throw new Error(`${url.host}: ${messageOf(error)}`, { cause: error });
    }
    trace.note(
      'headers',
      decodeBytes(Buffer.from(headOf(response.statusLine, response.headers), 'latin1')),
    );
    trace.bytes('body', response.body);
    for (const cookie of valuesOf(response.headers, 'set-cookie')) {
      await jar
        ?.setCookie(cookie, url.href)
        .catch((error: unknown) =>
          trace.note('info', `a browser would refuse that cookie: ${messageOf(error)}`),
        );
    }
    if (!response.keepsAlive || !(reuses || holdsOpen)) this.close();
    return response;
  }
}
