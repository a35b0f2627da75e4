import { mayBeOutside } from '../accounts/claimants.js';
import { AccountError, checkNewPassword } from '../accounts/password-rules.js';
import { assign, type Assignment } from '../accounts/tokens/stock-assignment.js';
import { planImport, storeArrivals } from '../accounts/tokens/stock-import.js';
import { serialInKey, Stock, stockKey, type StockStatus } from '../accounts/tokens/stock.js';
import type { Device, Token } from '../accounts/tokens/token.js';
import type { DeliveryOptions } from '../accounts/tokens/vendors/delivery.js';
import { foldCase } from '../names/spelling.js';
import { accountToRead } from './lookup.js';
import { accountFor, audit, type Operator } from './operator.js';

/** A hardware token as administrators see it. A damaged record has only a serial number. */
export interface HardwareToken extends Partial<
  Pick<Device, 'mode' | 'algorithm' | 'digits' | 'step' | 'model'>
> {
  readonly serial: string;
  readonly status: StockStatus | 'damaged';
  /** Who has it, or had it last. */
  readonly username?: string;
}

export interface TokenImport {
  readonly added: number;
  readonly replaced: number;
  readonly unchanged: number;
  /** If there is one, nothing has changed. */
  readonly faults: readonly { readonly line: number; readonly reason: string }[];
  readonly notes: readonly string[];
}

async function describe(stock: Stock, token: Token): Promise<HardwareToken> {
  const { serial = '', mode, algorithm, digits, step, model, username } = token;
  return {
    serial,
    status: await stock.statusOf(token),
    mode,
    algorithm,
    digits,
    ...(mode === 'totp' && { step }),
    ...(model && { model }),
    ...(username && { username }),
  };
}

/** A page of the home's hardware tokens. `search` is part of a serial number, model or username. */
export async function listStock(
  { jurisdiction }: Operator,
  { search = '', limit = 50, after }: { search?: string; limit?: number; after?: string } = {},
): Promise<{ tokens: HardwareToken[]; next?: string }> {
  const stock = new Stock(jurisdiction);
  const wanted = foldCase(search.trim().normalize());
  const tokens: HardwareToken[] = [];
  for await (const { key, token } of stock.all(after ? stockKey(after) : undefined)) {
    const texts = [serialInKey(key), token?.model ?? '', token?.username ?? ''];
    if (!texts.some((text) => foldCase(text).includes(wanted))) continue;
    if (tokens.length >= limit) return { tokens, next: tokens.at(-1)?.serial };
    tokens.push(
      token ? await describe(stock, token) : { serial: serialInKey(key), status: 'damaged' },
    );
  }
  return { tokens };
}

/** Puts the tokens of a vendor's file into stock, unless any of them is bad. */
export async function importTokens(
  operator: Operator,
  file: Buffer,
  options: DeliveryOptions & { readonly dryRun?: boolean; readonly replace?: boolean } = {},
): Promise<TokenImport> {
  const { readDelivery } = await import('../accounts/tokens/vendors/read.js');
  const stock = new Stock(operator.jurisdiction);
  const delivery = await readDelivery(file, options, operator.jurisdiction.now());
  const arrivals = await planImport(stock, delivery, options.replace ?? false);
  const faults = delivery.faults.sort((a, b) => a.line - b.line);
  const notes = [...delivery.notes];
  if (faults.length > 0) return { added: 0, replaced: 0, unchanged: 0, faults, notes };
  const replaced = arrivals.filter((each) => each.replaced).length;
  const added = arrivals.length - replaced;
  if (!options.dryRun && arrivals.length > 0) {
    await storeArrivals(stock, arrivals);
    audit(operator, 'token', `hardware tokens added: ${added}; replaced: ${replaced}`);
  }
  return { added, replaced, unchanged: delivery.tokens.length - arrivals.length, faults, notes };
}

/** Gives a hardware token to a user, and ends their sessions. */
export async function assignToken(
  operator: Operator,
  serial: string,
  username: string,
  assignment: Assignment = {},
): Promise<Token> {
  const account = await accountFor(operator, username);
  // A directory's user may be unknown here until the token lets them sign in.
  if (!mayBeOutside(account, 'factor')) await accountToRead(operator, username);
  if (assignment.pin) checkNewPassword(assignment.pin, undefined, 'PIN');
  const token = await assign(new Stock(operator.jurisdiction), serial, account, assignment);
  const message = `the hardware token ${token.serial ?? ''} was assigned to ${token.username}`;
  audit(operator, 'token', message, token.username);
  return token;
}

/** Forgets a hardware token that nobody has. */
export async function removeFromStock(operator: Operator, serial: string): Promise<void> {
  const stock = new Stock(operator.jurisdiction);
  const token = await stock.get(serial);
  if ((await stock.statusOf(token)) === 'assigned')
    throw new AccountError(
      'conflict',
      `the token ${serial} is assigned to ${token.username}; take it from that user first`,
    );
  await stock.swap(token, undefined);
  audit(operator, 'token', `the hardware token ${token.serial ?? ''} was removed`);
}
