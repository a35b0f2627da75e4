// A user's own change of address, which counts only once its owner has confirmed it.
import type { Jurisdiction } from '../../config/jurisdiction.js';
import type { Log } from '../../log/log.js';
import { sendMail } from '../../mail/outbox.js';
import { hasMail } from '../../mail/status.js';
import { flatFormat, Records } from '../../store/records.js';
import { DeadLinkError, linkMail, makeLinks, openLink, stampOf, type OpenLink } from '../links.js';
import { notify } from '../notices.js';
import { passwordRecords, type PasswordRecord } from '../password-records.js';
import { AccountError } from '../password-rules.js';
import { Accounts } from '../passwords.js';
import { checkProfile } from '../profiles.js';
import { ThrottledError } from '../throttle/throttle.js';
import { takeAllowance } from './allowance.js';

const PER_HOUR = 5;

/** The last address asked for. A link to any other, such as one with a typing error, is no good. */
interface Wanted {
  readonly email: string;
  readonly stamp?: string;
  readonly expires: number;
}

const FORMAT = flatFormat<Wanted>(1, { email: 'string', stamp: 'string?', expires: 'number' });

function wishes(jurisdiction: Jurisdiction): Records<Wanted> {
  return new Records(jurisdiction.store('state'), FORMAT);
}

function keyOf({ id = '' }: PasswordRecord): string {
  return `new-address/${id}`;
}

/** The address that waits to be confirmed, if one does. */
export async function wantedAddress(
  jurisdiction: Jurisdiction,
  record: PasswordRecord,
): Promise<string | undefined> {
  const wanted = await wishes(jurisdiction).get(keyOf(record));
  const isGood = wanted && wanted.expires > jurisdiction.now() && wanted.stamp === stampOf(record);
  return isGood ? wanted.email : undefined;
}

/** Mails a link to the new address. The present address withdraws the request, and gives false. */
export async function requestAddress(
  jurisdiction: Jurisdiction,
  username: string,
  typed: string,
  log: Log,
): Promise<boolean> {
  const email = typed.trim();
  if (!hasMail(jurisdiction))
    throw new AccountError('refused', 'only an administrator can change your address here');
  checkProfile({ email });
  const record = await Accounts.of(jurisdiction).get(username);
  if (email === (record.email ?? '')) {
    await wishes(jurisdiction).update(keyOf(record), () => undefined);
    return false;
  }
  if (email === '') throw new AccountError('invalid', 'the new address is missing');
  const subject = `new address ${record.id ?? username}`;
  const wait = await takeAllowance(jurisdiction, subject, PER_HOUR, 3600_000);
  if (wait > 0) throw new ThrottledError(wait, 'requests for a link');
  for (const link of await makeLinks(jurisdiction, [username], 'confirm-address', { email })) {
    const wanted = { email, stamp: stampOf(link.record), expires: link.expires };
    await wishes(jurisdiction).update(keyOf(link.record), () => wanted);
    sendMail(jurisdiction, linkMail('confirm-address', link, email), log);
  }
  return true;
}

/** Throws unless the link is good. It spends nothing. */
export async function openAddressLink(
  jurisdiction: Jurisdiction,
  secret: string,
): Promise<OpenLink> {
  const link = await openLink(jurisdiction, secret, 'confirm_address');
  if (link.email !== (await wantedAddress(jurisdiction, link.record))) throw new DeadLinkError();
  return link;
}

/** Spends the link, stores the new address and tells the old one. */
export async function confirmAddress({
  account,
  record,
  email = '',
  check,
  discard,
}: OpenLink): Promise<void> {
  const records = passwordRecords(account.jurisdiction.store('passwds'));
  await records.update(account.username, (current) => ({ ...check(current), email }));
  await discard();
  if (record.email) await notify(account, [`Your e-mail address was changed to ${email}`], record);
}
