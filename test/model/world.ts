import { expect } from 'vitest';
import { tellClients } from '../../src/web/housekeeping.js';
import { askAbout } from '../support/access.js';
import { apiOf } from '../support/api.js';
import { writeFiles, type Files } from '../support/cleanup.js';
import type { Args } from '../support/http.js';
import { pathOf, useLink } from '../support/links.js';
import { scriptedBrowser, scriptedClient } from '../support/provider.js';
import { PASSWORD } from '../support/site.js';
import { answersToKey, answersToSession } from './access.js';
import type { Failures } from './failures.js';
import {
  JURISDICTIONS,
  REMEMBER_SECS,
  startLayout,
  type Client,
  type Jurisdiction,
  type Layout,
} from './layouts.js';
import {
  ADDRESSES,
  LIFETIME_SECS,
  Model,
  type Account,
  type ApiKey,
  type Demands,
  type Issued,
  type Link,
  type Session,
  type Verdict,
} from './model.js';
import { PAGES, type Page } from './pages.js';

const START_MS = Date.UTC(2030, 0, 1);
const STEP_MS = 10;
const OUTCOMES = {
  200: 'allowed',
  400: 'refused',
  401: 'refused',
  403: 'refused',
  404: 'refused',
  429: 'blocked',
};
const API_OUTCOMES = { ...OUTCOMES, 201: 'allowed', 204: 'allowed', 409: 'refused' };
const LINK_OUTCOMES = { 200: 'allowed', 302: 'allowed', 400: 'refused', 410: 'refused' };

// Caches measure their age with performance.now(), so moving it saves sleeping until they expire.
let skippedMs = 0;
export const withSkips = (now: () => number) => () => now() + skippedMs;

export interface Request {
  at: Jurisdiction;
  cookie?: string;
  from?: string;
  authorization?: string;
}

export type Call = [method: string, path: string, body?: object];

interface Expectation {
  allowed: Verdict;
  /** The counts whose block must stop this request, and those whose block may. */
  limits?: Failures[];
  mayLimit?: Failures[];
}

/** The running servers, the model of them, and the story of what was done to both. */
export class World {
  readonly model: Model;
  readonly story: string[] = [];
  readonly rootCookies = new Map<Jurisdiction, { cookie: string; time: number }>();
  nowMs = START_MS;
  private readonly serials: Record<string, number> = {};

  static async start(layout: Layout) {
    return new World(layout, await startLayout(layout));
  }

  private constructor(
    private readonly layout: Layout,
    private readonly site: Awaited<ReturnType<typeof startLayout>>,
  ) {
    this.model = new Model(layout);
    this.moveClocks(0);
  }

  get directory() {
    return this.site.directory!;
  }

  moveClocks(ms: number) {
    this.nowMs += ms;
    skippedMs += ms;
    for (const { clock } of Object.values(this.site.servers)) clock.frozen = this.nowMs;
  }

  /** For a request that ends sessions and then starts one, which cannot be in the same millisecond. */
  async withRunningClock<T>(at: Jurisdiction, send: () => Promise<T>) {
    const { clock } = this.site.servers[at];
    clock.step = 1;
    const result = await send();
    this.moveClocks(clock.ahead);
    clock.step = clock.ahead = 0;
    return result;
  }

  /** One server must know of its own change at once. Another has a second. */
  tick() {
    this.moveClocks(STEP_MS);
    this.letChangesSpread();
  }

  private letChangesSpread() {
    if (this.layout.servers > 1) skippedMs += 1000;
  }

  /** What a running server does by itself each minute, and a test's server does not. */
  async reviewLogins() {
    for (const { site } of new Set(Object.values(this.site.servers))) await tellClients(site);
  }

  edit(files: Files) {
    writeFiles(this.site.shared, files);
    skippedMs += 1000;
  }

  /** A text that this run has not used before. */
  fresh(kind: string) {
    this.serials[kind] = (this.serials[kind] ?? 0) + 1;
    return `${kind}-${this.serials[kind]}`;
  }

  issued(kind: string, at: Jurisdiction): Issued {
    const label = this.fresh(kind);
    this.story[this.story.length - 1] += `, with ${label}`;
    return { label, at, time: this.model.now };
  }

  origin(at: Jurisdiction) {
    return `http://${this.site.hostOf(at)}`;
  }

  private options({ at, cookie, from = ADDRESSES[0], authorization }: Request) {
    const headers = { host: this.site.hostOf(at), 'x-forwarded-for': from };
    return { cookie, headers: authorization ? { ...headers, authorization } : headers };
  }

  /** Sends a request, and fails unless the docs allow its outcome. */
  async ask(what: string, request: Request, service: string, args: Args, expected: Expectation) {
    this.tick();
    const reply = await this.site.servers[request.at].post(service, args, this.options(request));
    return { reply, ...this.judge(`At ${request.at}, ${what}`, reply, OUTCOMES, expected) };
  }

  /** As ask(), for the API. */
  async call(who: string, request: Request, [method, path, sent]: Call, allowed: Verdict) {
    this.tick();
    const api = apiOf(this.site.servers[request.at], this.options(request));
    const { status, body } = await api(method, path, sent);
    const what = `At ${request.at}, ${who} sends ${method} ${path} ${JSON.stringify(sent) ?? ''}`;
    const reply = { status, text: JSON.stringify(body) };
    return { body, ...this.judge(what.trim(), reply, API_OUTCOMES, { allowed }) };
  }

  /** As ask(), for a link. With no password, it is only opened. */
  async follow(link: Link, at: Jurisdiction, password: string | undefined, allowed: Verdict) {
    this.tick();
    const [server, options] = [this.site.servers[at], this.options({ at })];
    const reply = await (password === undefined
      ? server.get(pathOf(link.url), options)
      : useLink(server, link.url, password, options));
    const what = `At ${at}, ${link.label} is ${password === undefined ? 'opened' : `given "${password}"`}`;
    const result = this.judge(what, reply, LINK_OUTCOMES, { allowed });
    expect(reply.cookies, 'the cookies that a link yields').toEqual([]);
    return result;
  }

  application(at: Jurisdiction, client: Client) {
    const issuer = `${this.site.servers[at].origin}/oidc`;
    return scriptedClient(issuer, client, undefined, this.options({ at }).headers);
  }

  /** Sends a browser to the authorization endpoint, and says where it is sent next. */
  async authorize(request: Request, client: Client, scope: string) {
    this.tick();
    const url = this.application(request.at, client).authorizationUrl({ scope });
    const browser = scriptedBrowser(this.site.servers[request.at].origin);
    const { answer, location, text } = await browser.open(url, this.options(request));
    expect(location, `the redirect in ${text}`).toBeDefined();
    return { code: answer.code, error: answer.error, isSignIn: location.includes('/login?') };
  }

  /** As ask(), for an application's request. */
  async exchange(what: string, send: () => Promise<any>, allowed: Verdict) {
    this.tick();
    const reply = await send();
    return { body: reply.body, ...this.judge(what, reply, OUTCOMES, { allowed }) };
  }

  private judge(what: string, { status, text }, outcomes: object, expected: Expectation) {
    const outcome: string = outcomes[status] ?? `status ${status}`;
    this.story.push(`${what}: ${outcome}`);
    expect(outcomesFor(expected), `the reply was ${text}`).toContain(outcome);
    return { allowed: outcome === 'allowed', refused: outcome === 'refused' };
  }

  /** The administrator's cookie, and the time of its sign-in. */
  async root(at: Jurisdiction, mustBeRecent = false) {
    const known = this.rootCookies.get(at);
    if (known && (!mustBeRecent || this.model.isRecent(known))) return known;
    const args = { PASSWORD, AUTH_ID: 'root', REMEMBER: '1' };
    const cookie = await this.site.servers[at].cookieFor('root', args, this.options({ at }));
    const root = { cookie, time: this.model.now };
    this.rootCookies.set(at, root);
    return root;
  }

  /** Notes a sign-in or a step-up that succeeded. */
  async signedIn(
    at: Jurisdiction,
    account: Account,
    { cookie }: { cookie: string },
    gaveFactor: boolean,
    demands: Demands = {},
  ) {
    const { model } = this;
    const { now } = model;
    const { held, stepsUp, remembers = false } = demands;
    expect(cookie, 'the cookie of a sign-in').not.toBe('');
    const issued = this.issued('cookie', at);
    const old = held?.account === account && model.mayChange(held, at) ? held : undefined;
    const session: Session = {
      ...issued,
      cookie,
      account,
      id: old?.id ?? issued.label,
      expires: now + (remembers ? REMEMBER_SECS : LIFETIME_SECS),
      isLasting: remembers,
      factorTime: gaveFactor ? now : undefined,
      lastUse: now,
      earlierRoles: [],
    };
    if (old && stepsUp) {
      Object.assign(session, { time: old.time, expires: old.expires, isLasting: old.isLasting });
    } else if (old && !gaveFactor && model.renewed(at, account, demands)) {
      session.factorTime = old.factorTime;
      session.expires = Math.min(session.expires, old.expires);
    }
    if (old) old.ended = true;
    model.sessions.push(session);
    await this.checkSessions([session]);
    await this.visit(session, at);
  }

  /** Presents cookies at every jurisdiction. */
  async checkSessions(sessions = this.model.sessions) {
    const { model } = this;
    this.tick();
    for (const session of sessions) {
      for (const at of JURISDICTIONS) {
        const { cookie, label } = session;
        const who = await this.site.servers[at].who(cookie, this.options({ at, cookie }));
        expect(model.identitiesOf(session, at), `${label} at ${at}`).toContain(who);
        model.noteUse(session, at);
        this.letChangesSpread();
      }
      // This page rests on all that a session has, and its grant is the one to be cached.
      await this.visit(session, session.at, PAGES.slice(-1));
    }
  }

  async checkKeys(keys = this.model.keys) {
    this.tick();
    for (const key of keys)
      for (const at of JURISDICTIONS) await this.visitWithKey(key, at, false, PAGES.slice(0, 2));
  }

  /** Asks about pages as a proxy does. */
  async visit(session: Session, at: Jurisdiction, pages = PAGES) {
    for (const page of pages) {
      const answer = await this.answerFor({ at, cookie: session.cookie }, page);
      const what = `${session.label} for ${page.path} at ${at}`;
      expect(answersToSession(this.model, session, page, at), what).toContain(answer);
      this.model.noteUse(session, at);
    }
  }

  async visitWithKey(key: ApiKey, at: Jurisdiction, asPassword: boolean, pages = PAGES) {
    const authorization = asPassword
      ? `Basic ${btoa(`any:${key.secret}`)}`
      : `Bearer ${key.secret}`;
    for (const page of pages) {
      const answer = await this.answerFor({ at, authorization }, page);
      const what = `${key.label} for ${page.path} at ${at}`;
      expect(answersToKey(this.model, key, page, at), what).toContain(answer);
    }
  }

  private async answerFor(request: Request, { path }: Page): Promise<string> {
    const { at, cookie } = request;
    const { status, headers } = await askAbout(
      this.site.servers[at],
      this.origin(at) + path,
      cookie,
      this.options(request).headers,
    );
    expect(headers['set-cookie'], 'the cookies of an access check').toBeUndefined();
    if (status !== 200) return headers['dacs-error-code'];
    return `${headers['dacs-jurisdiction']}:${headers['dacs-username']} ${headers['dacs-roles']}`.trim();
  }
}

function outcomesFor({ allowed, limits = [], mayLimit = [] }: Expectation) {
  if (limits.some((count) => count.mustBlock)) return ['blocked'];
  return [
    allowed !== false && 'allowed',
    allowed !== true && 'refused',
    [...limits, ...mayLimit].some((count) => count.mayBlock) && 'blocked',
  ].filter(Boolean);
}
