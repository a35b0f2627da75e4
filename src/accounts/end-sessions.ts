import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Identity } from '../names/identity.js';
import { cutOff } from '../sessions/sign-outs.js';
import { accountOfIdentity, type Account } from './account.js';
import { sourcesOf, storeMark } from './sources.js';

function sourceMarks({ jurisdictions, entries }: Account): string[] {
  return [
    ...jurisdictions.map((each) => sourcesOf(each).mark),
    ...entries.map(({ store }) => storeMark(store)),
  ];
}

/**
 * The fingerprints that a cookie carries, so that a server which does not know its issuer can
 * revoke it.
 */
export function marksOf(accounts: readonly Account[]): string[] {
  const marks = accounts.flatMap((each) => (each.ids.length > 0 ? each.ids : sourceMarks(each)));
  return [...new Set(marks)];
}

/**
 * The one way to end an account's sessions and unfinished sign-ins, wherever it is that account.
 * With `others`, the session that has asked for the change goes on.
 */
export function endSessions(account: Account, which: 'all' | 'others'): Promise<void> {
  const { jurisdictions, username, session } = account;
  return cutOff(
    jurisdictions,
    [...jurisdictions.map(({ fullName }) => fullName), ...account.ids, ...sourceMarks(account)],
    username,
    which === 'others' ? session : undefined,
  );
}

/** As endSessions(), and for a user of another server's jurisdiction too. */
export async function endSessionsOf(here: Jurisdiction, identity: Identity): Promise<void> {
  const account = await accountOfIdentity(here, identity);
  if (account) await endSessions(account, 'all');
  else
    await cutOff([here], [`${identity.federation}::${identity.jurisdiction}`], identity.username);
}
