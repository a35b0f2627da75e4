import { setImmediate as breathe } from 'node:timers/promises';
import type { Account } from '../account.js';
import { AccountError } from '../password-rules.js';
import { liftBlocksAfterReset } from '../throttle/throttle.js';
import { findCodes, SYNC_LENGTH, SYNC_RANGE, type Match } from './otp.js';
import { stockKey, type Stock } from './stock.js';
import type { Token } from './token.js';
import { Tokens } from './tokens.js';

/** How long a token is reserved for a user whose own record is still being written. */
const CLAIM_MS = 300_000;
/** How many codes a counter may have given to its last holder. */
const MAX_PRESSES = 20_000;

export interface Assignment {
  /** Needed if the user has a token. Its PIN stays, unless `pin` gives another. */
  readonly replace?: boolean;
  readonly pin?: string;
  /** Three codes in a row, with commas between. Needed for a token that somebody has had. */
  readonly codes?: string;
}

async function synchronise(
  token: Token,
  seed: Buffer,
  codes: string,
  now: number,
): Promise<Match['after']> {
  const reach = token.mode === 'hotp' ? MAX_PRESSES : 1;
  if (codes.split(',').length === SYNC_LENGTH) {
    for (let ahead = 0; ahead < reach; ahead += SYNC_RANGE) {
      const match = findCodes({ ...token, next: token.next + ahead }, seed, codes, now, 0);
      if (match) return match.after;
      await breathe();
    }
  }
  throw new AccountError(
    'invalid',
    `these are not three codes in a row from ${token.serial ?? ''}`,
  );
}

/** Gives a token of the stock to an account. Of several who try at once, one succeeds. */
export async function assign(
  stock: Stock,
  serial: string,
  account: Account,
  { replace, pin, codes }: Assignment,
): Promise<Token> {
  const tokens = new Tokens(stock.jurisdiction);
  const stocked = await stock.get(serial);
  const status = await stock.statusOf(stocked);
  if (status === 'assigned')
    throw new AccountError('conflict', `the token ${serial} is assigned to ${stocked.username}`);
  // The codes show that the device is back, and put its counter past all that were seen.
  if (status === 'withdrawn' && !codes)
    throw new AccountError(
      'conflict',
      `${stocked.username} has had the token ${serial}; to assign it again, give three codes in a row from it`,
    );
  const old = await tokens.find(account);
  if (old && !replace)
    throw new AccountError('conflict', `${old.username} has a token already; ask to replace it`);
  const [seed, now] = [await tokens.keyOf(stocked), stock.jurisdiction.now()];
  const position = codes ? await synchronise(stocked, seed, codes, now) : {};
  const given = { ...stocked, ...position, username: account.username, expires: undefined };
  const draft = { ...given, enabled: true, pin: pin ? await tokens.pinHash(pin) : old?.pin };

  // Reserved first, so that a crash leaves a token with nobody, and never with two.
  const claim = { ...given, expires: now + CLAIM_MS };
  await stock.swap(stocked, claim);
  // The secret may be re-encrypted meanwhile, so the stored one is kept.
  const settle = (outcome: Token): Promise<void> =>
    stock.update([stockKey(serial)], (current) =>
      current?.expires === claim.expires ? { ...outcome, secret: current.secret } : current,
    );
  const token = await tokens
    .create(account, seed, draft, old, true)
    .catch(async (error: unknown) => {
      await settle((await stock.isHeld(given)) ? given : stocked);
      throw error;
    });
  await settle(given);
  await liftBlocksAfterReset(account);
  return token;
}
