import { AccountError } from '../accounts/password-rules.js';
import {
  blocksOn,
  liftBlocks,
  listBlocks,
  plainName,
  type Block,
} from '../accounts/throttle/throttle.js';
import { canonicalAddress } from '../names/address.js';
import { typedName } from '../names/spelling.js';
import { accountToRead } from './lookup.js';
import { accountFor, audit, type Operator } from './operator.js';

export type { Block };

/** Who is blocked for guessing: in the whole home, or under one user's name. */
export async function blocksOf(operator: Operator, username?: string): Promise<Block[]> {
  if (username === undefined) return listBlocks(operator.jurisdiction);
  return blocksOn(await accountToRead(operator, username));
}

/** The work of liftBlock(), for dacs_admin, which has its own arguments and audit line. */
export async function forgetFailures(
  operator: Operator,
  which: { readonly username?: string; readonly address?: string },
): Promise<number> {
  // Or else a stolen password of an administrator would allow endless guesses at their codes.
  for (const { username } of operator.people)
    if (plainName(username) === plainName(which.username ?? ''))
      await accountFor(operator, username);
  return liftBlocks(operator.jurisdiction, which);
}

/** Forgets the failures that fit all that is given, and returns how many blocks that has lifted. */
export async function liftBlock(
  operator: Operator,
  which: { readonly username?: string; readonly address?: string },
): Promise<number> {
  const [username, address] = [typedName(which.username ?? ''), which.address?.trim() ?? ''];
  if (!username && !address) throw new AccountError('invalid', 'name a user or an address');
  if (address && canonicalAddress(address.replace(/\/64$/, '')) === undefined)
    throw new AccountError('invalid', `"${address.slice(0, 64)}" is not an IP address`);
  const lifted = await forgetFailures(operator, { username, address });
  const where = address ? ` at ${address}` : '';
  audit(operator, 'account', `blocks lifted${where}: ${lifted}`, username || undefined);
  return lifted;
}
