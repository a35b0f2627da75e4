import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { Cookie, type CookieJar } from 'tough-cookie';
import { decodeFile } from '../../text/decode.js';
import { withQuery } from '../../text/url-encoding.js';
import { below, type Element } from '../../text/xml.js';
import type { Login } from '../auth/handshake.js';
import { formBody, multipartBody, type Field } from '../bodies.js';
import type { Client, Fetched } from '../client.js';
import { parseUrl, valuesOf, type Request } from '../message.js';
import { isSecretField, type Trace } from '../trace.js';
import { patternOf, PLACEHOLDER } from './parse.js';

export interface Question {
  readonly name: string;
  readonly fallback: string;
  readonly isSecret: boolean;
  readonly pattern: RegExp;
}

export interface Means {
  readonly client: Client;
  readonly jar: CookieJar;
  readonly trace: Trace;
  readonly userAgent: string;
  readonly report: (line: string) => void;
  readonly ask: (question: Question) => Promise<string>;
  /** Variables that go into a password, whatever they are called. */
  readonly secrets: ReadonlySet<string>;
}

/** Runs the elements of a web process, and keeps the state that they share. */
export class Steps {
  private readonly variables = new Map<string, string>();
  private readonly headers: Element[] = [];
  private readonly cookies: Element[] = [];
  private readonly logins = new Map<string, Login>();

  constructor(
    private readonly file: string,
    private readonly means: Means,
  ) {}

  async run(element: Element): Promise<Fetched | undefined> {
    const name = element.attributes.name ?? '';
    if (element.name === 'request') return this.request(element);
    if (element.name === 'header') this.headers.push(element);
    else if (element.name === 'cookie') this.cookies.push(element);
    else {
      const isSecret = isSecretField(name) || this.means.secrets.has(name);
      const fallback = this.filled(element.attributes.default);
      const value =
        element.name === 'file'
          ? decodeFile(readFileSync(this.pathOf(element)), name).replace(/\n$/, '')
          : await this.means.ask({ name, fallback, isSecret, pattern: patternOf(element) });
      if (isSecret) this.means.trace.conceal(value);
      this.variables.set(name, value);
    }
    return undefined;
  }

  private filled(text = '', encode = (value: string): string => value): string {
    return text.replace(PLACEHOLDER, (_, name: string) => encode(this.variables.get(name) ?? ''));
  }

  private textOf(parent: Element, name: string): string | undefined {
    const [child] = below(parent, name);
    return child && this.filled(child.text.trim());
  }

  private pathOf({ attributes }: Element): string {
    return resolve(dirname(this.file), this.filled(attributes.src ?? attributes.value));
  }

  private pairOf({ name: kind, attributes }: Element): [string, string] {
    const pair: [string, string] = [this.filled(attributes.name), this.filled(attributes.value)];
    const forbidden = kind === 'cookie' ? /[;\p{Cc}]/u : /[\r\n\0]/;
    if (kind !== 'parameter' && forbidden.test(pair.join('')))
      throw new Error(`a ${kind} may not hold a line break${kind === 'cookie' ? ' or ";"' : ''}`);
    return pair;
  }

  private async setCookie(element: Element, url: URL): Promise<void> {
    const [key, value] = this.pairOf(element);
    const domain = this.filled(element.attributes.domain).replace(/^\./, '');
    const host = domain || url.hostname;
    const cookie = new Cookie({
      key,
      value,
      path: this.filled(element.attributes.path) || '/',
      secure: element.attributes.secure === 'true',
      domain: /^[^.]*$|^[\d.]+$/.test(domain) ? null : domain,
    });
    await this.means.jar.setCookie(cookie, `https://${host}/`);
  }

  private loginOf(element: Element, { origin }: URL): Login | undefined {
    const scheme = below(element, 'authentication')[0]?.children[0];
    if (scheme) {
      const [username = '', password = '', domain, keytab] = [
        'username',
        'password',
        'domain',
        'keytab',
      ].map((name) => this.textOf(scheme, name));
      // In these files Kerberos stands for SPNEGO.
      const name = scheme.name === 'Kerberos' ? 'Negotiate' : (scheme.name as Login['scheme']);
      this.logins.set(origin, {
        scheme: name,
        username,
        password,
        domain,
        keytab: keytab && resolve(dirname(this.file), keytab),
      });
    }
    return this.logins.get(origin);
  }

  private async requestOf(element: Element): Promise<Request> {
    const type = this.textOf(element, 'type')?.toUpperCase() ?? 'GET';
    const written = below(element, 'URL')[0]?.text.trim() ?? '';
    const query = written.includes('?') ? written.indexOf('?') : written.length;
    const url =
      this.filled(written.slice(0, query)) + this.filled(written.slice(query), encodeURIComponent);
    const own = below(element, 'header').map((each) => this.pairOf(each));
    const shared = this.headers
      .map((each) => this.pairOf(each))
      .filter(([name]) => valuesOf(own, name.toLowerCase()).length === 0);
    const headers = [...shared, ...own];
    const pairs = below(element, 'parameter').map((each) => this.pairOf(each));
    if (type === 'GET' || type === 'HEAD')
      return { method: type, url: parseUrl(withQuery(url, pairs)), headers };
    const fields: Field[] = pairs.map(([name, value]) => ({ name, value: Buffer.from(value) }));
    for (const upload of below(element, 'file')) {
      const path = this.pathOf(upload);
      fields.push({
        name: this.filled(upload.attributes.name),
        value: readFileSync(path),
        filename: basename(path),
      });
    }
    return {
      method: 'POST',
      url: parseUrl(url),
      headers,
      body: type === 'POST' ? formBody(fields) : await multipartBody(fields),
    };
  }

  /** An error page, or the sign-in page that a redirect has led to, must not cost an earlier download. */
  private save(path: string, { status, body, redirectedTo }: Fetched): void {
    if (status >= 400) {
      this.means.report(`${path} is not saved, because the status is ${status}`);
      return;
    }
    if (redirectedTo && existsSync(path)) {
      const kept = `${path}.${Date.now()}`;
      renameSync(path, kept);
      this.means.report(`the reply came by a redirect, so the earlier ${path} is kept as ${kept}`);
    }
    writeFileSync(path, body, { mode: 0o600 });
  }

  private async request(element: Element): Promise<Fetched> {
    const request = await this.requestOf(element);
    const { url, headers } = request;
    if (url.username !== '') throw new Error('put the user in <authentication>, not in the URL');
    for (const cookie of [...this.cookies.splice(0), ...below(element, 'cookie')])
      await this.setCookie(cookie, url);
    const login =
      valuesOf(headers, 'authorization').length > 0 ? undefined : this.loginOf(element, url);
    const agent =
      valuesOf(headers, 'user-agent').length > 0
        ? []
        : [['User-Agent', this.means.userAgent] as const];
    const response = await this.means.client.fetch(
      { ...request, headers: [...agent, ...headers] },
      login,
    );
    const saveAs = this.textOf(element, 'saveAs');
    if (saveAs) this.save(saveAs, response);
    return response;
  }
}
