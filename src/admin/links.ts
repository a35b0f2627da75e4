import { hasLocalPasswords, linkBase, linkMail, makeLinks } from '../accounts/links.js';
import { hasPassword, passwordRecords, type PasswordRecord } from '../accounts/password-records.js';
import { AccountError } from '../accounts/password-rules.js';
import { Accounts } from '../accounts/passwords.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { queueOf, sendMail, sendMailNow } from '../mail/outbox.js';
import { hasMail } from '../mail/status.js';
import { inBatches } from '../store/batches.js';
import { accountToChange, hasOwnPasswords, localRecord } from './lookup.js';
import { audit, refuseOwnKey, type Operator } from './operator.js';

const BATCH = 200;
/** The administrator and the user may not be at their desks in the same hour. */
const RESET_MS = 24 * 3600_000;
const DISABLED = 'the account is disabled';

export interface MadeLink {
  readonly url: string;
  readonly expires: number;
  /** For a request, that the mail is queued. For a command, that the mail server has taken it. */
  readonly sent: boolean;
}

export interface Invitations {
  queued: number;
  readonly skipped: { username: string; reason: string }[];
}

type Candidate = readonly [username: string, record: PasswordRecord | undefined];

async function checkSite(jurisdiction: Jurisdiction, sends: boolean): Promise<void> {
  if (!hasLocalPasswords(jurisdiction) || !hasOwnPasswords(jurisdiction))
    throw new AccountError('invalid', 'users here have no local password for a link to set');
  if (sends && !hasMail(jurisdiction))
    throw new AccountError('invalid', 'to send mail, set SMTP_URL and MAIL_FROM in dacs.conf');
  await linkBase(jurisdiction);
}

/** A link by which a local user sets their password: an invitation if they have none, else a reset. */
export async function makeLink(
  operator: Operator,
  typed: string,
  { send = false }: { send?: boolean } = {},
): Promise<MadeLink> {
  const { jurisdiction, log, people } = operator;
  await checkSite(jurisdiction, send);
  const account = await accountToChange(operator, typed);
  refuseOwnKey(operator, account);
  const { username } = account;
  const record = await localRecord(jurisdiction, username);
  if (!record)
    throw new AccountError('invalid', `${username} has no password account here for a link to set`);
  if (send && !record.email) throw new AccountError('invalid', `${username} has no e-mail address`);
  const kind = hasPassword(record) ? 'reset' : 'invitation';
  const lifetimeMs = kind === 'reset' ? RESET_MS : undefined;
  const [link] = await makeLinks(jurisdiction, [username], kind, { lifetimeMs });
  if (!link) throw new AccountError('invalid', `${DISABLED}, so a link would not work`);
  audit(operator, 'link', `a link to set the password is ${send ? 'mailed' : 'made'}`, username);
  let sent = send;
  if (send && people.length === 0)
    sent = await sendMailNow(jurisdiction, linkMail(kind, link), log);
  else if (send) sendMail(jurisdiction, linkMail(kind, link), log);
  return { url: link.url, expires: link.expires, sent };
}

async function* withoutPassword(jurisdiction: Jurisdiction): AsyncGenerator<Candidate[]> {
  for await (const page of passwordRecords(jurisdiction.store('passwds')).pages())
    yield page.flatMap(({ key, record }): Candidate[] =>
      record && !hasPassword(record) ? [[key, record]] : [],
    );
}

async function* named(
  jurisdiction: Jurisdiction,
  typed: readonly string[],
): AsyncGenerator<Candidate[]> {
  const accounts = Accounts.of(jurisdiction);
  const seen = new Set<string>();
  for await (const names of inBatches(typed, BATCH)) {
    const batch: Candidate[] = [];
    for (const name of names) {
      const username = await accounts.spelling(name);
      if (!seen.has(username)) batch.push([username, await accounts.find(username)]);
      seen.add(username);
    }
    yield batch;
  }
}

function reasonToSkip(record: PasswordRecord | undefined): string | undefined {
  if (!record) return 'there is no such local account';
  if (hasPassword(record)) return 'the user has a password already';
  if (!record.enabled) return DISABLED;
  return record.email ? undefined : 'the user has no e-mail address';
}

/** Mails an invitation to each of these users who has no password yet. */
export async function invite(
  operator: Operator,
  usernames: readonly string[] | 'all-without-password',
): Promise<Invitations> {
  const { jurisdiction, log } = operator;
  await checkSite(jurisdiction, true);
  const result: Invitations = { queued: 0, skipped: [] };
  const batches =
    usernames === 'all-without-password'
      ? withoutPassword(jurisdiction)
      : named(jurisdiction, usernames);
  for await (const batch of batches) {
    const wanted: string[] = [];
    const room = queueOf(jurisdiction).roomIn('bulk');
    for (const [username, record] of batch) {
      const reason =
        reasonToSkip(record) ?? (wanted.length < room ? undefined : 'too many mails are waiting');
      if (reason === undefined) wanted.push(username);
      else result.skipped.push({ username, reason });
    }
    if (wanted.length === 0) continue;
    for (const link of await makeLinks(jurisdiction, wanted, 'invitation')) {
      audit(operator, 'link', 'an invitation is mailed', link.username);
      sendMail(jurisdiction, linkMail('invitation', link), log, 'bulk');
      result.queued++;
    }
  }
  return result;
}
