import type { IncomingMessage } from 'node:http';
import { readingsOf } from '../../access/paths.js';
import { isCgiVariable } from '../../config/request-variables.js';
import type { Namespace } from '../../expr/scope.js';
import { decodeBytes } from '../../text/decode.js';
import { certificateVariables } from './certificate-variables.js';
import type { Location } from './locate.js';
import { header, originOf, type View } from './view.js';

export interface Subject extends Pick<Location, 'jurisdiction' | 'view'> {
  readonly request: IncomingMessage;
  readonly method: string;
}

export function withQueryOf({ path, query }: View): string {
  return query === '' ? path : `${path}?${query}`;
}

export function urlOf(view: View): string {
  return originOf(view) + withQueryOf(view);
}

function headerText(request: IncomingMessage, name: string): string | undefined {
  const value = header(request, name);
  return value && /[\x80-\xff]/.test(value) ? decodeBytes(Buffer.from(value, 'latin1')) : value;
}

function proxyUser({ request, jurisdiction, view }: Subject): string | undefined {
  const name = view.proxied ? jurisdiction.setting('PROXY_USER_HEADER') : undefined;
  return (name && headerText(request, name.toLowerCase())) || undefined;
}

type Readers = ReadonlyMap<string, (subject: Subject) => string | undefined>;

const CGI: Readers = new Map([
  ['REMOTE_ADDR', ({ view }) => view.address],
  ['REMOTE_USER', proxyUser],
  [
    'AUTH_TYPE',
    (subject) =>
      proxyUser(subject) &&
      (/^digest /i.test(subject.request.headers.authorization ?? '') ? 'Digest' : 'Basic'),
  ],
  ['HTTPS', ({ view }) => (view.scheme === 'https' ? 'on' : undefined)],
  ['HTTP_HOST', ({ view }) => originOf(view).replace(/^\w+:\/\//, '')],
  ['SERVER_NAME', ({ view }) => view.host],
  ['SERVER_PORT', ({ view }) => String(view.port)],
  ['REQUEST_METHOD', ({ method }) => method],
  ['REQUEST_SCHEME', ({ view }) => view.scheme],
  ['REQUEST_URI', ({ view }) => withQueryOf(view)],
  ['SCRIPT_NAME', ({ view }) => view.path],
  ['QUERY_STRING', ({ view }) => view.query],
  ['CONTENT_TYPE', ({ request }) => request.headers['content-type']],
] satisfies [string, (subject: Subject) => string | undefined][]);

const DACS: Readers = new Map([
  ['URI', ({ view }) => readingsOf(view.path)?.[0]],
  ['CURRENT_URI', ({ view }) => urlOf(view)],
  ['METHOD', ({ method }) => method],
  ['QUERY', ({ view }) => view.query],
  ['REMOTE_ADDR', ({ view }) => view.address],
  ['USER_AGENT', ({ request }) => headerText(request, 'user-agent')],
] satisfies [string, (subject: Subject) => string | undefined][]);

/** The process environment, with the request's CGI variables in place of any of its own. */
export class RequestEnvironment implements Namespace {
  private ssl: ReadonlyMap<string, string> | undefined;

  constructor(private readonly subject: Subject) {}

  get certificate(): ReadonlyMap<string, string> {
    return (this.ssl ??= new Map(certificateVariables(this.subject.request, this.subject)));
  }

  get(name: string): ReturnType<Namespace['get']> {
    const { subject } = this;
    if (!isCgiVariable(name)) return subject.jurisdiction.variables.given('Env').get(name);
    if (name.startsWith('SSL_')) return this.certificate.get(name);
    const reader = CGI.get(name);
    if (reader) return reader(subject);
    // Only the header with dashes counts: a proxy that removes it lets its twin with underscores by.
    const isHeader = /^HTTP_[A-Z\d_]+$/.test(name) && name !== 'HTTP_AUTHORIZATION';
    return isHeader
      ? headerText(subject.request, name.slice(5).toLowerCase().replaceAll('_', '-'))
      : undefined;
  }

  keys(): string[] {
    const { request, jurisdiction } = this.subject;
    const headers = Object.keys(request.headers).map(
      (name) => `HTTP_${name.toUpperCase().replaceAll('-', '_')}`,
    );
    const names = [
      ...jurisdiction.variables.given('Env').keys(),
      ...CGI.keys(),
      ...this.certificate.keys(),
      ...headers,
    ];
    return names.filter((name) => this.get(name) !== undefined);
  }
}

/** The namespace DACS. */
export class RequestFacts implements Namespace {
  constructor(private readonly subject: Subject) {}

  get(name: string): ReturnType<Namespace['get']> {
    const reader = DACS.get(name);
    return reader
      ? reader(this.subject)
      : this.subject.jurisdiction.variables.given('DACS').get(name);
  }

  keys(): string[] {
    return [...DACS.keys(), ...this.subject.jurisdiction.variables.given('DACS').keys()];
  }
}
