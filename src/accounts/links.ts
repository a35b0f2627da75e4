// Links by which a user sets a password or confirms an address.
//
// A link is good only while its account has the stamp that it had when the link was made. Any change
// of the password, the address or the account's state changes the stamp. So using a link and
// spending it are one atomic update of the account, and no route can forget to end links.
import { hash, randomBytes } from 'node:crypto';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { NO_PUBLIC_URL, publicUrl, usesOwnAddress } from '../config/public-url.js';
import { mailTime, type Mail } from '../mail/message.js';
import { flatFormat, Records } from '../store/records.js';
import { Account, type Owner } from './account.js';
import { newAccountId, passwordRecords, type PasswordRecord } from './password-records.js';
import { AccountError } from './password-rules.js';
import { sourcesOf } from './sources.js';

const HOUR_MS = 3600_000;

/** Each has a mail template of its name. */
export const KINDS = {
  invitation: { page: 'set_password', lifetimeMs: 7 * 24 * HOUR_MS },
  reset: { page: 'set_password', lifetimeMs: HOUR_MS },
  'confirm-address': { page: 'confirm_address', lifetimeMs: 24 * HOUR_MS },
} as const;

export type LinkKind = keyof typeof KINDS;
export type LinkPage = (typeof KINDS)[LinkKind]['page'];

/** What the item type `state` keeps under `link/` and a hash of the link's secret. */
interface StoredLink extends Owner {
  readonly username: string;
  /** The one page that takes it. */
  readonly page: string;
  readonly stamp: string;
  readonly expires: number;
  /** The address to confirm. */
  readonly email?: string;
}

const FORMAT = flatFormat<StoredLink>(1, {
  jurisdiction: 'string',
  home: 'string',
  id: 'string?',
  username: 'string',
  page: 'string',
  stamp: 'string',
  expires: 'number',
  email: 'string?',
});

export interface Link {
  readonly username: string;
  readonly record: PasswordRecord;
  readonly url: string;
  readonly expires: number;
}

export interface OpenLink {
  readonly account: Account;
  readonly record: PasswordRecord;
  readonly email?: string;
  /** Gives the record back if the link is still good for it. Call it within the update that spends it. */
  readonly check: (record: PasswordRecord | undefined) => PasswordRecord;
  /** Tidies a spent link away. It is dead even if that fails, and goes when it expires. */
  readonly discard: () => Promise<void>;
}

export class DeadLinkError extends AccountError {
  constructor() {
    super('unknown', 'this link has expired, or has been used already');
  }
}

function linksOf(jurisdiction: Jurisdiction): Records<StoredLink> {
  return new Records(jurisdiction.store('state'), FORMAT);
}

function keyOf(secret: string): string {
  return `link/${hash('sha256', secret)}`;
}

/** Undefined if the account can have no link. */
export function stampOf(record: PasswordRecord): string | undefined {
  const { id, linkSalt, enabled, email } = record;
  return enabled && linkSalt !== undefined
    ? hash('sha256', JSON.stringify([id, linkSalt, record.hash, email]), 'base64url')
    : undefined;
}

/** Whether users sign in here with our own passwords, and not only with a directory's or a provider's. */
export function hasLocalPasswords(jurisdiction: Jurisdiction): boolean {
  const { stores, outside } = sourcesOf(jurisdiction);
  return (
    stores.includes(jurisdiction.store('passwds')) || outside.some(({ kind }) => kind === 'opaque')
  );
}

/** Throws with what to set, if there is no address to build links from. */
export async function linkBase(jurisdiction: Jurisdiction): Promise<string> {
  const base = await publicUrl(jurisdiction);
  if (base !== undefined) return base;
  const simpler = usesOwnAddress(jurisdiction) ? 'start the server once, or ' : '';
  throw new AccountError('invalid', `to make links, ${simpler}${NO_PUBLIC_URL}`);
}

/** Makes a link for each of these stored names that is an enabled account. Earlier links stay good. */
export async function makeLinks(
  jurisdiction: Jurisdiction,
  usernames: readonly string[],
  kind: LinkKind,
  { email, lifetimeMs = KINDS[kind].lifetimeMs }: { email?: string; lifetimeMs?: number } = {},
): Promise<Link[]> {
  const base = await linkBase(jurisdiction);
  const records = new Map<string, PasswordRecord>();
  await passwordRecords(jurisdiction.store('passwds')).update(usernames, (record, username) => {
    if (!record?.enabled) return record;
    const { id = newAccountId(), linkSalt = newAccountId() } = record;
    const salted = record.id && record.linkSalt ? record : { ...record, id, linkSalt };
    records.set(username, salted);
    return salted;
  });
  const [{ page }, expires] = [KINDS[kind], jurisdiction.now() + lifetimeMs];
  const home = Account.byName(jurisdiction).asOwner();
  const stored = new Map<string, StoredLink>();
  const links = [...records].map(([username, record]) => {
    const secret = randomBytes(24).toString('hex');
    const stamp = stampOf(record) ?? '';
    stored.set(keyOf(secret), { ...home, id: record.id, username, page, stamp, expires, email });
    return { username, record, url: `${base}/${page}?TOKEN=${secret}`, expires };
  });
  await linksOf(jurisdiction).update([...stored.keys()], (_, key) => stored.get(key));
  return links;
}

export function linkMail(kind: LinkKind, link: Link, to = link.record.email ?? ''): Mail {
  const { username, record, url, expires } = link;
  return {
    to,
    template: kind,
    values: { username, name: record.name, url, expires: mailTime(expires) },
  };
}

/** Finds whose a link is, and spends nothing. Throws unless it is good here, now and for this page. */
export async function openLink(
  jurisdiction: Jurisdiction,
  secret: string,
  page: LinkPage,
): Promise<OpenLink> {
  const [links, key] = [linksOf(jurisdiction), keyOf(secret)];
  const link = await links.get(key);
  if (link?.page !== page || link.expires <= jurisdiction.now()) throw new DeadLinkError();
  const account = await Account.of(jurisdiction, link.username);
  if (!account.isHomeOf(link)) throw new DeadLinkError();
  const check: OpenLink['check'] = (current) => {
    if (!current || stampOf(current) !== link.stamp) throw new DeadLinkError();
    return current;
  };
  const record = check(await passwordRecords(jurisdiction.store('passwds')).get(link.username));
  const discard = (): Promise<void> => links.update(key, () => undefined).catch(() => undefined);
  return { account, record, email: link.email, check, discard };
}
