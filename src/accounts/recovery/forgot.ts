// Mails a link to whoever has forgotten their password, without showing who has an account.
import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import type { Log } from '../../log/log.js';
import { beforeMail, sendMail } from '../../mail/outbox.js';
import { hasMail } from '../../mail/status.js';
import { siteOf } from '../../names/address.js';
import { isUsername } from '../../names/identity.js';
import { foldCase, typedName } from '../../names/spelling.js';
import { entriesOf } from '../../store/entries.js';
import { parseFields } from '../../store/records.js';
import { messageOf } from '../../text/messages.js';
import { BusyError } from '../hashes/queue.js';
import { hasLocalPasswords, KINDS, linkBase, linkMail, makeLinks } from '../links.js';
import { Accounts } from '../passwords.js';
import { ThrottledError } from '../throttle/throttle.js';
import { takeAllowance } from './allowance.js';

const PER_CLIENT = 20;
/** Within a link's lifetime, so that a user who is past the limit always holds a good one. */
const PER_ACCOUNT = 3;
const MAX_ACCOUNTS_OF_ADDRESS = 5;
const MAX_WAITING = 1000;

interface Request {
  readonly typed: string;
  readonly log: Log;
}

/** A list is here for as long as something is working through it. */
const waiting = new WeakMap<Jurisdiction, Request[]>();

export function offersReset(jurisdiction: Jurisdiction): boolean {
  return hasMail(jurisdiction) && hasLocalPasswords(jurisdiction);
}

/** The usernames that have each of these addresses. One pass serves all, and lets other work go on. */
async function ownersOf(
  jurisdiction: Jurisdiction,
  addresses: readonly string[],
): Promise<Map<string, string[]>> {
  const owners = new Map(addresses.map((address) => [foldCase(address), [] as string[]]));
  if (owners.size === 0) return owners;
  for await (const page of entriesOf(jurisdiction.store('passwds'))) {
    for (const [username, text] of page) {
      const { email, enabled } = parseFields(text) ?? {};
      if (typeof email === 'string' && enabled) owners.get(foldCase(email))?.push(username);
    }
  }
  return owners;
}

async function mailLink(jurisdiction: Jurisdiction, username: string, log: Log): Promise<void> {
  const record = await Accounts.of(jurisdiction).find(username);
  if (!record?.enabled || !record.email) return;
  // A change that ends the account's links starts a new count.
  const subject = JSON.stringify([
    jurisdiction.fullName,
    username,
    record.id,
    record.hash,
    record.email,
  ]);
  if ((await takeAllowance(jurisdiction, subject, PER_ACCOUNT, KINDS.reset.lifetimeMs)) > 0) {
    log.write('info', 'no further link to reset the password is mailed for now', { username });
    return;
  }
  for (const link of await makeLinks(jurisdiction, [username], 'reset')) {
    log.audit('link', 'a link to reset the password is mailed', { username });
    sendMail(jurisdiction, linkMail('reset', link), log);
  }
}

async function answer(jurisdiction: Jurisdiction, requests: readonly Request[]): Promise<void> {
  const addresses = requests.map(({ typed }) => typed).filter((typed) => typed.includes('@'));
  const owners = await ownersOf(jurisdiction, addresses);
  for (const { typed, log } of requests) {
    try {
      const names = new Set(owners.get(foldCase(typed))?.slice(0, MAX_ACCOUNTS_OF_ADDRESS));
      if (isUsername(typed)) names.add(await Accounts.of(jurisdiction).spelling(typed));
      for (const username of names) await mailLink(jurisdiction, username, log);
    } catch (error) {
      complain(log, error);
    }
  }
}

function complain(log: Log, error: unknown): void {
  log.write('error', `no link to reset a password is mailed: ${messageOf(error)}`);
}

async function answerAll(jurisdiction: Jurisdiction, list: Request[]): Promise<void> {
  while (list.length > 0) {
    // At a moment that the caller cannot know, or their next request could time the work.
    await sleep(randomInt(20, 120));
    const requests = list.splice(0);
    await answer(jurisdiction, requests).catch((error: unknown) => {
      for (const { log } of requests) complain(log, error);
    });
  }
  waiting.delete(jurisdiction);
}

/** Takes a request with a username or an e-mail address. Nothing is looked up until after the reply. */
export async function requestReset(
  { jurisdiction, address, log }: { jurisdiction: Jurisdiction; address: string; log: Log },
  typed: string,
): Promise<void> {
  await linkBase(jurisdiction);
  if (jurisdiction.setting('AUTH_THROTTLE')) {
    const windowMs = jurisdiction.setting('AUTH_THROTTLE_WINDOW_SECS') * 1000;
    const wait = await takeAllowance(jurisdiction, siteOf(address), PER_CLIENT, windowMs);
    if (wait > 0) throw new ThrottledError(wait, 'requests for a link');
  }
  const list = waiting.get(jurisdiction) ?? [];
  if (list.length >= MAX_WAITING) throw new BusyError('too many requests are waiting');
  list.push({ typed: typedName(typed), log });
  if (waiting.has(jurisdiction)) return;
  waiting.set(jurisdiction, list);
  beforeMail(jurisdiction, answerAll(jurisdiction, list));
}
