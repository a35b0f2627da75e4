import { randomBytes, randomInt } from 'node:crypto';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { endAccountCredentials } from '../../credentials/endings.js';
import { foldCase, sameName } from '../../names/identity.js';
import { flatFormat, Records, type Listed } from '../../store/records.js';
import { AccountError, checkUsername } from '../password-rules.js';
import { hashPin } from '../pins.js';
import { openSecret, sealSecret } from '../stored-secrets.js';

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

export const GRID_FORMAT = flatFormat<Grid>(1, {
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

function randomCell(): string {
  return [LETTERS, DIGITS, LETTERS]
    .map((choices) => choices.charAt(randomInt(choices.length)))
    .join('');
}

/** Grid accounts. As with tokens, keys ignore letter case. */
export class Grids {
  readonly records: Records<Grid>;

  constructor(readonly jurisdiction: Jurisdiction) {
    this.records = new Records(jurisdiction.store('auth_grid'), GRID_FORMAT);
  }

  async isEnrolled(username: string): Promise<boolean> {
    return (await this.records.get(foldCase(username))) !== undefined;
  }

  async find(username: string): Promise<Grid | undefined> {
    const grid = await this.records.get(foldCase(username));
    return grid && sameName(grid.username, username, this.jurisdiction.naming) ? grid : undefined;
  }

  async get(username: string): Promise<Grid> {
    const grid = await this.find(username);
    if (!grid) throw new AccountError('unknown', `there is no grid for ${username}`);
    return grid;
  }

  async list(only?: string): Promise<Listed<Grid>[]> {
    return only === undefined ? this.records.list() : [{ key: only, record: await this.get(only) }];
  }

  async cellsOf(grid: Grid): Promise<string[]> {
    return (
      (await openSecret(this.jurisdiction, grid.secret, grid.username)).toString().match(/.../g) ??
      []
    );
  }

  /** Gives the user a new grid. Without `pin` it keeps the old one's; an empty one means none. */
  async issue(username: string, rows: number, columns: number, pin?: string): Promise<void> {
    checkUsername(username);
    const secret = await sealSecret(
      this.jurisdiction,
      Buffer.from(Array.from({ length: rows * columns }, randomCell).join('')),
    );
    const hash = pin ? await hashPin(pin) : undefined;
    const replaces = await this.isEnrolled(username);
    await this.records.update(foldCase(username), (old) => {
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
    if (replaces) await this.end(username);
  }

  async setEnabled(username: string, enabled: boolean): Promise<void> {
    await this.get(username);
    await this.records.update(foldCase(username), (grid) => grid && { ...grid, enabled });
    if (!enabled) await this.end(username);
  }

  async delete(username: string): Promise<void> {
    await this.get(username);
    await this.records.update(foldCase(username), () => undefined);
    await this.end(username);
  }

  private end(username: string): Promise<void> {
    return endAccountCredentials(this.jurisdiction, 'auth_grid', this.records.store, username);
  }
}
