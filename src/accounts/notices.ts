// Tells users by mail when something that signs them in has changed.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { openLog } from '../config/logging.js';
import { mailTime } from '../mail/message.js';
import { beforeMail, sendMail } from '../mail/outbox.js';
import { hasMail } from '../mail/status.js';
import type { Profile } from '../names/profile.js';
import { messageOf } from '../text/messages.js';
import { Account } from './account.js';
import { storedProfile } from './profiles.js';
import { outsideProfile } from './sessions.js';

/** One action, such as for a lost phone, may make several changes. They share a mail. */
const GATHER_MS = 250;

const gathering = new WeakMap<Jurisdiction, Map<string, string[]>>();

/** What has happened to a value, in words such as "A PIN was added"; nothing if it is the same. */
export function changeOf(noun: string, before: unknown, after: unknown): string[] {
  if (before === after) return [];
  if (before === undefined) return [`A ${noun} was added`];
  return [`Your ${noun} was ${after === undefined ? 'removed' : 'changed'}`];
}

/** What has happened to a token or a grid, and to its PIN. */
export function secretChanges<T extends { secret: string; enabled: boolean; pin?: string }>(
  noun: string,
  before: T | undefined,
  after: T | undefined,
): string[] {
  const changes = changeOf(noun, before?.secret, after?.secret);
  if (!before || !after) return changes;
  if (before.enabled !== after.enabled)
    changes.push(`Your ${noun} was ${after.enabled ? 'enabled' : 'disabled'}`);
  return [...changes, ...changeOf('PIN', before.pin, after.pin)];
}

async function profileOf(account: Account): Promise<Profile | undefined> {
  const stored = storedProfile(account);
  return stored?.email ? stored : outsideProfile(account);
}

async function sendNotice(
  sender: Jurisdiction,
  account: Account,
  known: Profile | undefined,
  changes: readonly string[],
): Promise<void> {
  const { jurisdiction, username, entries } = account;
  const now = await Account.of(jurisdiction, username);
  // Whoever has left is not told of each thing that goes with their account.
  if (entries.length > 0 && !now.entries.some(({ record }) => record.enabled)) return;
  const { name, email } = known ?? (await profileOf(now)) ?? {};
  const summary = changes.length === 1 ? changes[0] : 'Your account was changed';
  const values = { username, name, summary, changes, time: mailTime(jurisdiction.now()) };
  if (email) sendMail(sender, { to: email, template: 'notice', values });
}

/**
 * Sends a notice soon, to `to` or else to the account's own address. It never rejects, since the
 * change is made already.
 */
export async function notify(
  account: Account,
  changes: readonly string[],
  to?: Profile,
): Promise<void> {
  // A command may have been run at a jurisdiction of the home that has no mail.
  const sender = [account.jurisdiction, ...account.jurisdictions].find(hasMail);
  if (!sender || changes.length === 0) return;
  const complain = (error: unknown): undefined => {
    openLog(sender, {}).write('error', `a notice is not sent: ${messageOf(error)}`);
    return undefined;
  };
  // Read now, since the change may end the sessions that know a directory user's address.
  const known = to ?? (await profileOf(account).catch(complain));
  const open = gathering.get(sender) ?? new Map<string, string[]>();
  const key = JSON.stringify([account.username, known?.email]);
  const gathered = open.get(key) ?? [];
  gathering.set(sender, open.set(key, [...new Set([...gathered, ...changes])]));
  if (gathered.length > 0) return;
  const task = sleep(GATHER_MS).then(() => {
    const all = open.get(key) ?? [];
    open.delete(key);
    return sendNotice(sender, account, known, all);
  });
  beforeMail(sender, task.catch(complain));
}
