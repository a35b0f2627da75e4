import { randomBytes, randomInt } from 'node:crypto';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { sameName } from '../../names/identity.js';
import { flatFormat, type Listed } from '../../store/records.js';
import type { Account } from '../account.js';
import { endSessions } from '../end-sessions.js';
import { factorKey } from '../factor-key.js';
import { Holdings, type FactorKind } from '../holdings.js';
import { secretChanges } from '../notices.js';
import { AccountError, checkUsername } from '../password-rules.js';
import { hashPin } from '../pins.js';
import { openSecret, sealSecret } from '../stored-secrets.js';
import { liftBlocksAfterReset } from '../throttle/throttle.js';

export const USUAL_SIZE = 10;
// Without the characters that are easily taken for each other on paper.
const LETTERS = 'abcdefghjkmnpqrstuvwxyz';
const DIGITS = '23456789';

export interface Grid {
  readonly username: string;
  readonly rows: number;
  readonly columns: number;
  /** The cells, row by row, encrypted. */
  readonly secret: string;
  readonly serial: string;
  readonly created: number;
  /** How many challenges have been answered. */
  readonly round: number;
  readonly enabled: boolean;
  readonly pin?: string;
}

const GRID_FORMAT = flatFormat<Grid>(1, {
  username: 'string',
  rows: 'number',
  columns: 'number',
  secret: 'string',
  serial: 'string',
  created: 'number',
  round: 'number',
  enabled: 'boolean',
  pin: 'string?',
});

const KIND: FactorKind<Grid> = {
  noun: 'grid',
  itemTypes: ['auth_grid'],
  format: GRID_FORMAT,
  changes: (before, after) => secretChanges('grid', before, after),
};

function randomCell(): string {
  return [LETTERS, DIGITS, LETTERS]
    .map((choices) => choices.charAt(randomInt(choices.length)))
    .join('');
}

/** Stores each account's one-time password grid. As with tokens, keys ignore letter case. */
export class Grids {
  readonly holdings: Holdings<Grid>;

  constructor(readonly jurisdiction: Jurisdiction) {
    this.holdings = new Holdings(KIND, jurisdiction, jurisdiction.store('auth_grid'));
  }

  isEnrolled(account: Account): Promise<boolean> {
    return this.holdings.isDemanded(account, factorKey(account.username));
  }

  async find(account: Account): Promise<Grid | undefined> {
    const { username } = account;
    const grid = await this.holdings.find(account, factorKey(username));
    return grid && sameName(grid.username, username, this.jurisdiction.naming) ? grid : undefined;
  }

  async get(account: Account): Promise<Grid> {
    const grid = await this.find(account);
    if (!grid) throw new AccountError('unknown', `there is no grid for ${account.username}`);
    return grid;
  }

  absence(account: Account): Promise<string> {
    return this.holdings.absence(account, factorKey(account.username));
  }

  async list(only?: Account): Promise<Listed<Grid>[]> {
    return only ? [{ key: only.username, record: await this.get(only) }] : this.holdings.list();
  }

  /** Changes the grid in one atomic step. */
  update(account: Account, change: (grid: Grid | undefined) => Grid | undefined): Promise<void> {
    return this.holdings.update(account, factorKey(account.username), change);
  }

  async cellsOf(grid: Grid): Promise<string[]> {
    return (
      (await openSecret(this.jurisdiction, grid.secret, grid.username)).toString().match(/.../g) ??
      []
    );
  }

  /** Gives the user a new grid. Without `pin` it keeps the old one's; an empty one means none. */
  async issue(account: Account, rows: number, columns: number, pin?: string): Promise<void> {
    const { username } = account;
    checkUsername(username);
    const secret = await sealSecret(
      this.jurisdiction,
      Buffer.from(Array.from({ length: rows * columns }, randomCell).join('')),
    );
    const hash = pin ? await hashPin(pin) : undefined;
    await this.update(account, (old) => {
      if (old && !sameName(old.username, username, this.jurisdiction.naming))
        throw new AccountError('invalid', `${old.username} has a grid already`);
      const fresh = {
        username,
        rows,
        columns,
        secret,
        serial: randomBytes(4).toString('hex'),
        created: this.jurisdiction.now(),
        round: 0,
      };
      return { ...fresh, enabled: old?.enabled ?? true, pin: pin === undefined ? old?.pin : hash };
    });
    await endSessions(account, 'others');
    await liftBlocksAfterReset(account);
  }

  /** An empty PIN means none. */
  async setPin(account: Account, pin: string): Promise<void> {
    await this.get(account);
    const hash = pin === '' ? undefined : await hashPin(pin);
    await this.update(account, (grid) => grid && { ...grid, pin: hash });
    await endSessions(account, 'others');
    await liftBlocksAfterReset(account);
  }

  async setEnabled(account: Account, enabled: boolean): Promise<void> {
    await this.get(account);
    await this.update(account, (grid) => grid && { ...grid, enabled });
    if (!enabled) await endSessions(account, 'all');
  }

  async delete(account: Account): Promise<void> {
    await this.get(account);
    await this.update(account, () => undefined);
    await endSessions(account, 'all');
    await liftBlocksAfterReset(account);
  }
}
