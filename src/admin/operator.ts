import { Account } from '../accounts/account.js';
import { AccountError } from '../accounts/password-rules.js';
import { sessionNamed } from '../auth/demands.js';
import { hasUnshownFactor } from '../auth/unshown-factor.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Credentials } from '../credentials/credentials.js';
import type { Log } from '../log/log.js';

/** Whoever administers a jurisdiction's users, from the console, the API or a command. */
export interface Operator {
  readonly jurisdiction: Jurisdiction;
  readonly log: Log;
  /** The request's identities. A command has none. */
  readonly people: readonly Credentials[];
  /** For the audit log. */
  readonly by: string;
}

/** Writes an audit line that names who made the change. */
export function audit(
  { log, by, people }: Operator,
  event: string,
  message: string,
  username?: string,
): void {
  log.audit(event, message, { username, by, api_key: people[0]?.apiKey });
}

/** The account to change. An administrator's own is refused until they have given their second factor. */
export async function accountFor(
  { jurisdiction, people }: Operator,
  username: string,
): Promise<Account> {
  const signedIn = people.filter(({ apiKey }) => apiKey === undefined);
  const own = await Account.of(
    jurisdiction,
    username,
    sessionNamed(jurisdiction, signedIn, username),
  );
  if (await hasUnshownFactor(own, people))
    throw new AccountError('refused', 'give your second factor to change your own account');
  return own;
}

/** With its owner's password, or the address that resets it, a key would yield a cookie. */
export function refuseOwnKey({ people }: Pick<Operator, 'people'>, account: Account): void {
  const isOwnKey = ({ apiKey, federation, jurisdiction, username }: Credentials): boolean =>
    apiKey !== undefined &&
    account.isAt(`${federation}::${jurisdiction}`) &&
    account.isNamed(username);
  if (people.some(isOwnKey))
    throw new AccountError('refused', "an API key cannot change its owner's password or address");
}
