import type { Account } from '../accounts/account.js';
import { endSessions } from '../accounts/end-sessions.js';
import { Grids, type Grid } from '../accounts/grids/grids.js';
import {
  FACTOR_NAMES,
  inventoryOf,
  type FactorName,
  type FoundFactor,
} from '../accounts/inventory.js';
import { Passkeys, type Holder } from '../accounts/passkeys/passkeys.js';
import { AccountError, checkNewPassword } from '../accounts/password-rules.js';
import { liftBlocksAfterReset } from '../accounts/throttle/throttle.js';
import type { Token } from '../accounts/tokens/token.js';
import { Tokens } from '../accounts/tokens/tokens.js';
import { accountToChange, accountToRead } from './lookup.js';
import { audit, type Operator } from './operator.js';

export interface FactorSummary {
  readonly kind: FactorName;
  /** For passkeys and cards, of which a user may have several. */
  readonly id?: string;
  readonly label: string;
  /** For the kinds that can have one. */
  readonly hasPin?: boolean;
}

const NOUNS = {
  token: 'token',
  grid: 'grid',
  passkey: 'passkey',
  tgma: 'TGMA validator',
  card: 'card',
};

function withPin(kind: FactorName, label: string, { enabled, pin }: Token | Grid): FactorSummary[] {
  return [{ kind, label: enabled ? label : `${label} (disabled)`, hasPin: pin !== undefined }];
}

function summariesOf({ kind, key, record }: FoundFactor): FactorSummary[] {
  if (!record) return [{ kind, label: `A ${NOUNS[kind]} that cannot be used` }];
  switch (kind) {
    case 'token': {
      const token = record as Token;
      const serial = token.serial ? `, serial number ${token.serial}` : '';
      return withPin(kind, `${token.mode.toUpperCase()} token${serial}`, token);
    }
    case 'grid':
      return withPin(kind, `Grid ${(record as Grid).serial}`, record as Grid);
    case 'passkey':
      return (record as Holder).passkeys.map(({ id, name }) => ({ kind, id, label: name }));
    case 'tgma':
      return [{ kind, label: 'TGMA validator' }];
    case 'card':
      return [
        { kind, id: key, label: key.startsWith('managed/') ? 'Managed card' : 'Self-issued card' },
      ];
  }
}

export async function factorsOf(operator: Operator, username: string): Promise<FactorSummary[]> {
  return (await inventoryOf(await accountToRead(operator, username))).flatMap(summariesOf);
}

/** Removes factors that inventoryOf() has found. Returns why those that stay cannot be removed. */
export async function discard(account: Account, found: readonly FoundFactor[]): Promise<string[]> {
  for (const { kind, holdings, key, record } of found) {
    if (!record) continue;
    await holdings.update(account, key, () => undefined);
    if (kind === 'passkey')
      await new Passkeys(holdings.jurisdiction).forgetHandles((record as Holder).passkeys);
  }
  return found.flatMap(({ fault }) => fault ?? []);
}

async function afterRemoval(account: Account, faults: readonly string[] = []): Promise<void> {
  await endSessions(account, 'all');
  await liftBlocksAfterReset(account);
  if (faults.length > 0) throw new AccountError('conflict', faults.join('; '));
}

/** For a lost phone: removes the factors of every kind, and signs the user out everywhere. */
export async function removeFactors(operator: Operator, username: string): Promise<void> {
  const account = await accountToChange(operator, username);
  const found = await inventoryOf(account);
  const faults = await discard(account, found);
  await new Passkeys(account.jurisdiction).removeRestingOn(account);
  const kinds = new Set(found.flatMap(({ kind, record }) => (record ? kind : [])));
  audit(
    operator,
    'account',
    `factors are removed: ${[...kinds].join(',') || 'none'}`,
    account.username,
  );
  await afterRemoval(account, faults);
}

/** Removes the factors of one kind or, with `id`, one of them. The user is signed out everywhere. */
export async function removeFactor(
  operator: Operator,
  username: string,
  kindName: string,
  id?: string,
): Promise<void> {
  const kind = FACTOR_NAMES.find((name) => name === kindName);
  if (!kind) throw new AccountError('invalid', `a factor is one of ${FACTOR_NAMES.join(', ')}`);
  const account = await accountToChange(operator, username);
  const found = (await inventoryOf(account)).filter(
    (each) => each.kind === kind && (!id || summariesOf(each).some((one) => one.id === id)),
  );
  const [first] = found;
  if (!first)
    throw new AccountError(
      'unknown',
      `${account.username} has no ${id ? 'such ' : ''}${NOUNS[kind]}`,
    );
  if (first.fault !== undefined) throw new AccountError('conflict', first.fault);
  const isOneOfMany = kind === 'passkey' && id;
  if (isOneOfMany) await new Passkeys(first.holdings.jurisdiction).remove(account, id);
  const faults = isOneOfMany ? [] : await discard(account, found);
  audit(operator, 'account', `a ${NOUNS[kind]} is removed`, account.username);
  await afterRemoval(account, faults);
}

/** The PIN is the token's or, for a user who has none, the grid's. */
async function changePin(operator: Operator, username: string, pin: string): Promise<void> {
  const account = await accountToChange(operator, username);
  const [tokens, grids] = [new Tokens(account.jurisdiction), new Grids(account.jurisdiction)];
  const isGrid = !(await tokens.isEnrolled(account)) && (await grids.find(account));
  if (isGrid) await grids.setPin(account, pin);
  else await tokens.setPin(account, pin);
  const what = `the ${isGrid ? 'grid' : 'token'} has ${pin === '' ? 'no' : 'a new'} PIN`;
  audit(operator, 'token', what, account.username);
}

export async function setPin(operator: Operator, username: string, pin: string): Promise<void> {
  checkNewPassword(pin, undefined, 'PIN');
  await changePin(operator, username, pin);
}

export function removePin(operator: Operator, username: string): Promise<void> {
  return changePin(operator, username, '');
}
