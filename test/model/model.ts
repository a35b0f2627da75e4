// What the docs say a site knows. Nothing here is taken from the source.
import type { SoftPasskey } from '../support/authenticator.js';
import type { Device } from './device.js';
import { Failures } from './failures.js';
import type { Grant } from './grants.js';
import { INACTIVITY_SECS, JURISDICTIONS, type Jurisdiction, type Layout } from './layouts.js';

export const NAMES = ['ada', "o'neil@x.y"];
export const ADDRESSES = ['192.0.2.1', '192.0.2.2'];
export const LIFETIME_SECS = 12 * 3600;
const RECENT_SECS = 600;
const PROMPT_SECS = 300;
const ENROLMENT_SECS = 900;
const NEW_PASSWORD_SECS = 600;
export const DAY_SECS = 86_400;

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

/** A name within a home. It has no password while it is not added, or is only invited. */
export class Account {
  password?: string;
  isInvited = false;
  mustChange = false;
  email?: string;
  enabled = true;
  token?: Token;
  passkeys: SoftPasskey[] = [];
  /** How often its sessions have been ended. */
  endings = 0;
  deletions = 0;
  readonly failures = {
    from: Object.fromEntries(ADDRESSES.map((address) => [address, new Failures()])),
    codes: new Failures(),
    /** Codes given to dacs_token with no password. They never block a sign-in. */
    anonymous: new Failures(),
  };

  constructor(readonly name: string) {}

  get exists() {
    return this.password !== undefined || this.isInvited;
  }

  get hasFactor() {
    return this.token !== undefined || this.passkeys.length > 0;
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

/** Its `time` is that of the sign-in, which a step-up keeps. */
export interface Session extends Issued {
  cookie: string;
  account: Account;
  /** Stays the same through a step-up or a new sign-in in the same browser. */
  id: string;
  expires: number;
  isLasting: boolean;
  factorTime?: number;
  lastUse: number;
  /** The roles that it has had since its issuer last checked it. */
  earlierRoles: string[];
  ended?: boolean;
  hasIdled?: boolean;
}

export interface ApiKey extends Issued {
  id: string;
  secret: string;
  account: Account;
  expires: number;
  ended?: boolean;
}

export interface Link extends Issued {
  url: string;
  account: Account;
  expires: number;
  ended?: boolean;
}

/** What a sign-in asks for, beside being let in. */
export interface Demands {
  /** The session whose cookie the browser has. */
  held?: Session;
  stepsUp?: boolean;
  secondFactor?: boolean;
  limitsAge?: boolean;
  remembers?: boolean;
}

export interface OneUse extends Issued {
  spent?: boolean;
  /** The docs do not say whether a refusal spends it. */
  refused?: boolean;
}

/** A sign-in that waits for a code, or for a new password. */
export interface Transaction extends OneUse {
  id: string;
  account: Account;
  endings: number;
  demands: Demands;
  /** The token that is being set up, if this is an enrolment. */
  device?: Device;
  isForPassword?: boolean;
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
  /** The members of the group file, as `JUR:name`. */
  readonly guests = new Set<string>();
  readonly revoked = new Set<string>();
  readonly sessions: Session[] = [];
  readonly keys: ApiKey[] = [];
  readonly links: Link[] = [];
  readonly grants: Grant[] = [];
  /** Each `sub` that a client has been told. */
  readonly subjects = new Map<string, { sub: string; holder: string }>();
  readonly transactions: Transaction[] = [];
  readonly challenges: Challenge[] = [];
  readonly tokenTickets: (Ticket & { device: Device })[] = [];
  readonly passkeyTickets: (Ticket & { options: string })[] = [];
  /** These keep what has been deleted or replaced too, to try it again. */
  readonly passwords: { name: string; password: string }[] = [];
  readonly devices: { name: string; device: Device }[] = [];
  readonly passkeys: { label: string; key: SoftPasskey; account: Account; at: Jurisdiction }[] = [];
  private readonly homes: Record<Jurisdiction, Account[]>;

  constructor(readonly layout: Layout) {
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

  /** The session whose second factor passes to a sign-in that MAX_AGE has asked for. */
  renewed(at: Jurisdiction, account: Account, { held, limitsAge }: Demands) {
    const isOwn = held?.account === account && this.mayChange(held, at);
    return isOwn && limitsAge && held.factorTime !== undefined ? held : undefined;
  }

  /** What follows a right password. */
  factorDue(account: Account, isDemanded = false) {
    const { factor } = this.layout;
    if (factor.startsWith('on_demand') && !isDemanded) return 'nothing';
    if (account.token) return 'code';
    if (!factor.endsWith(' enrol') && factor !== 'enrol') return 'nothing';
    // A password alone never adds a factor beside one that exists.
    return account.hasFactor ? 'refusal' : 'enrolment';
  }

  isGood({ ended, hasIdled, expires, at, account }: Session) {
    return !ended && !hasIdled && this.now < expires && !this.isRevoked(at, account);
  }

  isLive({ ended, expires }: ApiKey | Link) {
    return !ended && this.now < expires;
  }

  /** A key needs its owner's home, and the section that made it in the same file. */
  knowsKey(at: Jurisdiction, key: ApiKey) {
    return at === key.at || (this.layout.servers === 1 && this.layout.homes === 1);
  }

  rolesOf({ name }: Account) {
    return this.roles.get(name) ?? '';
  }

  /** `undefined` removes the name's line from the file that both homes read. */
  setRoles(name: string, roles?: string) {
    for (const session of this.sessions) session.earlierRoles.push(this.rolesOf(session.account));
    for (const grant of this.grants) grant.earlierRoles.push(this.rolesOf(grant.session.account));
    if (roles === undefined) this.roles.delete(name);
    else this.roles.set(name, roles);
  }

  /** Whether the server can see that the other home has a user with the same line of roles. */
  sharesRoles(account: Account) {
    const isNamesake = (each: Account) => each !== account && each.name === account.name;
    return this.layout.servers === 1 && this.accounts.find(isNamesake)?.exists === true;
  }

  /** A separate server learns of new roles only once the issuer has met the session again. */
  rolesSeen(session: Session, at: Jurisdiction) {
    const mayLag = this.layout.servers > 1 && at !== session.at;
    return [this.rolesOf(session.account), ...(mayLag ? session.earlierRoles : [])];
  }

  noteUse(session: Session, at: Jurisdiction) {
    if (!this.isGood(session)) return;
    session.lastUse = this.now;
    if (at === session.at) session.earlierRoles = [];
  }

  /** Whom a jurisdiction may take the cookie for. */
  identitiesOf(session: Session, at: Jurisdiction) {
    const who = `${session.at}:${session.account.name}`;
    if (!this.isGood(session)) return [''];
    return this.rolesSeen(session, at).map((roles) => `${who} ${roles}`.trim());
  }

  isRecent({ time }: Pick<Issued, 'time'>) {
    return this.now - time < RECENT_SECS;
  }

  mayChange(session: Session, at: Jurisdiction) {
    return this.isGood(session) && session.at === at;
  }

  /** Since a rule demands a second factor, whoever has one must have just given it to change any. */
  owesFactor({ factorTime, account }: Session) {
    return account.hasFactor && (factorTime === undefined || this.now - factorTime > RECENT_SECS);
  }

  mayChangeFactors(session: Session, at: Jurisdiction) {
    return this.mayChange(session, at) && this.isRecent(session) && !this.owesFactor(session);
  }

  mayAnswer(prompt: OneUse & Pick<Transaction, 'device' | 'isForPassword'>, at: Jurisdiction) {
    const forCode = prompt.device ? ENROLMENT_SECS : PROMPT_SECS;
    const lifetime = prompt.isForPassword ? NEW_PASSWORD_SECS : forCode;
    return all(isUnspent(prompt), prompt.at === at, this.now - prompt.time < lifetime);
  }

  mayFinishEnrolment(ticket: Ticket, session: Session, at: Jurisdiction) {
    // The docs give a ticket no lifetime.
    const isFresh = this.now === ticket.time || undefined;
    const isOwn = ticket.session.id === session.id && this.mayChangeFactors(session, at);
    // Nor do they say whether it survives a step-up.
    return all(isUnspent(ticket), isFresh, isOwn, ticket.session === session || undefined);
  }

  /** Ends the account's sessions, its unfinished sign-ins and its grants, offline or not. */
  endSessions(account: Account, except?: Session) {
    account.endings++;
    for (const session of this.sessions)
      if (session.account === account && session !== except) session.ended = true;
    for (const grant of this.grants)
      if (grant.session.account === account && grant.session.id !== except?.id) grant.ended = true;
  }

  endKeys(account: Account) {
    for (const key of this.keys) if (key.account === account) key.ended = true;
  }

  endLinks(account: Account) {
    for (const link of this.links) if (link.account === account) link.ended = true;
  }

  setPassword(account: Account, password: string) {
    Object.assign(account, { password, isInvited: false, mustChange: false });
    this.passwords.push({ name: account.name, password });
    this.endLinks(account);
  }

  /** With no password, the user waits for a link. */
  addAccount(account: Account, password?: string) {
    Object.assign(account, { isInvited: true, enabled: true });
    if (password !== undefined) this.setPassword(account, password);
    for (const count of account.allFailures) count.accountAdded();
    if (account.token?.leftOver) account.token = undefined;
  }

  /** Deletes the password account, which leaves the token and the roles. */
  deleteAccount(account: Account) {
    account.password = account.email = undefined;
    account.isInvited = account.mustChange = false;
    account.passkeys = [];
    account.deletions++;
    if (account.token) account.token.leftOver = true;
    this.endSessions(account);
    this.endKeys(account);
    this.endLinks(account);
    for (const count of account.allFailures) count.accountDeleted();
  }

  /** Differs after every step that may have changed what a session or a key opens. */
  get version() {
    const ended = this.sessions.filter((session) => session.ended).length;
    const endings = this.accounts.map((each) => each.endings);
    return [this.now, ended, ...this.revoked, ...this.roles, ...this.guests, ...endings].join();
  }

  wait(secs: number) {
    this.now += secs;
    for (const session of this.sessions) {
      const isLimited = this.layout.limitsInactivity && !session.isLasting;
      if (isLimited && this.now - session.lastUse > INACTIVITY_SECS) session.hasIdled = true;
    }
    for (const count of this.accounts.flatMap((account) => account.allFailures)) count.wait(secs);
  }
}

function isUnspent({ spent, refused }: OneUse): Verdict {
  return spent ? false : refused ? undefined : true;
}
