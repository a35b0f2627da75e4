import { expect } from 'vitest';
import { writeFiles, type Files } from '../support/cleanup.js';
import type { Args } from '../support/http.js';
import { PASSWORD } from '../support/site.js';
import type { Failures } from './failures.js';
import { JURISDICTIONS, startLayout, type Jurisdiction, type Layout } from './layouts.js';
import { ADDRESSES, Model, type Account, type Issued, type Verdict } from './model.js';

const START_MS = Date.UTC(2030, 0, 1);
const STEP_MS = 10;
const OUTCOMES = { 200: 'allowed', 400: 'refused', 403: 'refused', 404: 'refused', 429: 'blocked' };

// Caches measure their age with performance.now(), so moving it saves sleeping until they expire.
let skippedMs = 0;
export const withSkips = (now: () => number) => () => now() + skippedMs;

interface Request {
  at: Jurisdiction;
  cookie?: string;
  from?: string;
}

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
  readonly rootCookies = new Map<Jurisdiction, string>();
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

  moveClocks(ms: number) {
    this.nowMs += ms;
    skippedMs += ms;
    for (const { clock } of Object.values(this.site.servers)) clock.frozen = this.nowMs;
  }

  /** One server must know of its own change at once. Another has a second. */
  tick() {
    this.moveClocks(STEP_MS);
    if (this.layout.servers > 1) skippedMs += 1000;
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

  private options({ at, cookie, from = ADDRESSES[0] }: Request) {
    return { cookie, headers: { host: this.site.hostOf(at), 'x-forwarded-for': from } };
  }

  /** Sends a request, and fails unless the docs allow its outcome. */
  async ask(what: string, request: Request, service: string, args: Args, expected: Expectation) {
    this.tick();
    const reply = await this.site.servers[request.at].post(service, args, this.options(request));
    const outcome: string = OUTCOMES[reply.status] ?? `status ${reply.status}`;
    this.story.push(`At ${request.at}, ${what}: ${outcome}`);
    expect(outcomesFor(expected), `the reply was ${reply.text}`).toContain(outcome);
    return { reply, allowed: outcome === 'allowed', refused: outcome === 'refused' };
  }

  async rootCookie(at: Jurisdiction) {
    const cookie =
      this.rootCookies.get(at) ??
      (await this.site.servers[at].cookieFor('root', { PASSWORD }, this.options({ at })));
    this.rootCookies.set(at, cookie);
    return cookie;
  }

  /** Notes a sign-in that succeeded. */
  async signedIn(at: Jurisdiction, account: Account, { cookie }: { cookie: string }) {
    const roles = this.model.roles.get(account.name) ?? '';
    expect(cookie, 'the cookie of a sign-in').not.toBe('');
    const session = { ...this.issued('cookie', at), cookie, account, roles };
    this.model.sessions.push(session);
    await this.checkSessions([session]);
  }

  /** Presents cookies at every jurisdiction. */
  async checkSessions(sessions = this.model.sessions) {
    this.tick();
    for (const session of sessions)
      for (const at of JURISDICTIONS) {
        const { cookie } = session;
        const who = await this.site.servers[at].who(cookie, this.options({ at, cookie }));
        expect(who, `${session.label} at ${at}`).toBe(this.model.identityOf(session));
      }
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
