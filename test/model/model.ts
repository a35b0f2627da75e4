// What the docs say a site knows. Nothing here is taken from the source.
import type { SoftPasskey } from '../support/authenticator.js';
import type { Device } from './device.js';
import { Failures } from './failures.js';
import { JURISDICTIONS, type Jurisdiction, type Layout } from './layouts.js';

export const NAMES = ['ada', "o'neil@x.y"];
export const ADDRESSES = ['192.0.2.1', '192.0.2.2'];
export const LIFETIME_SECS = 12 * 3600;
const RECENT_SECS = 600;
const PROMPT_SECS = 300;

/** `undefined` where the docs allow either answer. */
export type Verdict = boolean | undefined;

export const all = (...verdicts: Verdict[]): Verdict =>
  verdicts.includes(false) ? false : verdicts.includes(undefined) ? undefined : true;

export interface Token {
  device: Device;
  pin?: string;
  /** Its password account was deleted, so the next account of that name does not inherit it. */
  leftOver?: boolean;
}

/** A name within a home. It has no password while it is not added. */
export class Account {
  password?: string;
  enabled = true;
  token?: Token;
  passkeys: SoftPasskey[] = [];
  /** How often its sessions have been ended. */
  endings = 0;
  readonly failures = {
    from: Object.fromEntries(ADDRESSES.map((address) => [address, new Failures()])),
    codes: new Failures(),
    /** Codes given to dacs_token with no password. They never block a sign-in. */
    anonymous: new Failures(),
  };

  constructor(readonly name: string) {}

  get exists() {
    return this.password !== undefined;
  }

  get allFailures() {
    const { from, codes, anonymous } = this.failures;
    return [...Object.values(from), codes, anonymous];
  }
}

/** Anything that a jurisdiction hands out. */
export interface Issued {
  label: string;
  at: Jurisdiction;
  time: number;
}

export interface Session extends Issued {
  cookie: string;
  account: Account;
  roles: string;
  ended?: boolean;
}

export interface OneUse extends Issued {
  spent?: boolean;
  /** The docs do not say whether a refusal spends it. */
  refused?: boolean;
}

/** A sign-in that waits for a code. */
export interface Transaction extends OneUse {
  id: string;
  account: Account;
  endings: number;
}

/** A sign-in that waits for a passkey. Its user is not known yet. */
export interface Challenge extends OneUse {
  id: string;
  options: string;
  endings: Map<Account, number>;
}

export interface Ticket extends OneUse {
  id: string;
  session: Session;
}

export class Model {
  /** Seconds waited. Steps take too little time to matter. */
  now = 0;
  readonly accounts: Account[];
  readonly roles = new Map<string, string>();
  readonly revoked = new Set<string>();
  readonly sessions: Session[] = [];
  readonly transactions: Transaction[] = [];
  readonly challenges: Challenge[] = [];
  readonly tokenTickets: (Ticket & { device: Device })[] = [];
  readonly passkeyTickets: (Ticket & { options: string })[] = [];
  /** These keep what has been deleted or replaced too, to try it again. */
  readonly passwords: { name: string; password: string }[] = [];
  readonly devices: { name: string; device: Device }[] = [];
  readonly passkeys: { label: string; key: SoftPasskey; account: Account; at: Jurisdiction }[] = [];
  private readonly homes: Record<Jurisdiction, Account[]>;

  constructor(layout: Layout) {
    const home = () => NAMES.map((name) => new Account(name));
    const HQ = home();
    this.homes = { HQ, LAB: layout.homes === 1 ? HQ : home() };
    this.accounts = [...new Set(JURISDICTIONS.flatMap((at) => this.homes[at]))];
  }

  account(at: Jurisdiction, name: string) {
    return this.homes[at][NAMES.indexOf(name)];
  }

  isRevoked(at: Jurisdiction, { name }: Account) {
    return this.revoked.has(`${at}:${name}`);
  }

  maySignIn(at: Jurisdiction, account: Account) {
    return account.exists && account.enabled && !this.isRevoked(at, account);
  }

  isGood({ ended, time, at, account }: Session) {
    return !ended && this.now - time < LIFETIME_SECS && !this.isRevoked(at, account);
  }

  /** Who every jurisdiction takes the cookie for. */
  identityOf(session: Session) {
    const { at, account, roles } = session;
    return this.isGood(session) ? `${at}:${account.name} ${roles}`.trim() : '';
  }

  mayChange(session: Session, at: Jurisdiction) {
    return this.isGood(session) && session.at === at;
  }

  mayChangeFactors(session: Session, at: Jurisdiction) {
    return this.mayChange(session, at) && this.now - session.time < RECENT_SECS;
  }

  mayAnswer(prompt: OneUse, at: Jurisdiction) {
    return all(isUnspent(prompt), prompt.at === at, this.now - prompt.time < PROMPT_SECS);
  }

  mayFinishEnrolment(ticket: Ticket, session: Session, at: Jurisdiction) {
    // The docs give a ticket no lifetime.
    const isFresh = this.now === ticket.time || undefined;
    const isOwn = ticket.session === session && this.mayChangeFactors(session, at);
    return all(isUnspent(ticket), isFresh, isOwn);
  }

  /** Ends the account's sessions and its unfinished sign-ins. */
  endSessions(account: Account, except?: Session) {
    account.endings++;
    for (const session of this.sessions)
      if (session.account === account && session !== except) session.ended = true;
  }

  /** Differs after every step that may have ended a session or brought one back. */
  get version() {
    const ended = this.sessions.filter((session) => session.ended).length;
    return [this.now, ended, ...this.revoked, ...this.accounts.map((each) => each.endings)].join();
  }

  wait(secs: number) {
    this.now += secs;
    for (const count of this.accounts.flatMap((account) => account.allFailures)) count.wait(secs);
  }
}

function isUnspent({ spent, refused }: OneUse): Verdict {
  return spent ? false : refused ? undefined : true;
}
