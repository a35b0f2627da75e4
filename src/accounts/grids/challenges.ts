import { createHmac } from 'node:crypto';
import { federationKeys, sealingKey } from '../../credentials/keys.js';
import { seal, unseal } from '../../credentials/seal.js';
import { foldCase } from '../../names/identity.js';
import { sameBytes } from '../../text/constant-time.js';
import type { Account } from '../account.js';
import { pinFits } from '../pins.js';
import { USUAL_SIZE, type Grid, type Grids } from './grids.js';

export const USUAL_LENGTH = 3;
export const USUAL_SECONDS = 60;

export interface Challenge {
  /** Such as `B7`. */
  readonly cells: readonly string[];
  /** What comes back as AUXILIARY. */
  readonly encoded: string;
}

export interface Limits {
  readonly challengeSecs: number;
  readonly gridSecs?: number;
}

type Shape = Pick<Grid, 'rows' | 'columns' | 'serial' | 'round'>;

const DECOY: Shape = { rows: USUAL_SIZE, columns: USUAL_SIZE, serial: '', round: 0 };

export function columnName(index: number): string {
  return String.fromCharCode(65 + index);
}

/**
 * The cells stay the same until they are answered. Otherwise someone who has watched a few
 * sign-ins could ask again and again until only cells that they know come up.
 */
async function draw(
  grids: Grids,
  { username }: Account,
  grid: Grid | undefined,
  length: number,
): Promise<{ indexes: number[]; mark: string }> {
  const { rows, columns, serial, round } = grid ?? DECOY;
  const mac = grid
    ? (await grids.cellsOf(grid)).join('')
    : sealingKey(await federationKeys(grids.jurisdiction)).for('challenge').mac;
  const digest = (use: number | string): Buffer =>
    createHmac('sha256', mac)
      .update(`grid ${foldCase(username)} ${serial} ${round} ${use}`)
      .digest();
  const indexes = new Set<number>();
  for (let count = 0; indexes.size < Math.min(length, rows * columns); count++)
    indexes.add(digest(count).readUInt32BE() % (rows * columns));
  return { indexes: [...indexes], mark: digest('mark').toString('base64url', 0, 12) };
}

/** Makes a grid challenge for a user. An unknown user gets one that looks like any other. */
export async function makeChallenge(
  grids: Grids,
  account: Account,
  length = USUAL_LENGTH,
): Promise<Challenge> {
  const { jurisdiction } = grids;
  const grid = await grids.find(account);
  const shape = grid ?? DECOY;
  const { indexes, mark } = await draw(grids, account, grid, length);
  return {
    cells: indexes.map(
      (index) => `${columnName(index % shape.columns)}${Math.floor(index / shape.columns) + 1}`,
    ),
    encoded: seal(
      await federationKeys(jurisdiction),
      'challenge',
      `${jurisdiction.now()} ${indexes.length} ${mark}`,
    ),
  };
}

/**
 * Checks the response to a challenge: the PIN, if there is one, and then the cells. Returns the
 * reason for refusing it, or undefined.
 */
export async function answerChallenge(
  grids: Grids,
  account: Account,
  encoded: string,
  response: string,
  limits: Limits,
): Promise<string | undefined> {
  const { jurisdiction } = grids;
  const now = jurisdiction.now();
  const [made, length, given] =
    unseal(await federationKeys(jurisdiction), 'challenge', encoded)?.split(' ') ?? [];
  if (given === undefined) return 'the challenge is not authentic';
  if (now - Number(made) > limits.challengeSecs * 1000) return 'the challenge has expired';

  const grid = await grids.find(account);
  const { indexes, mark } = await draw(grids, account, grid, Number(length));
  const [, pin = '', typed = ''] =
    new RegExp(`^(.*?)((?:[ ,]*[a-z]\\d[a-z]){${indexes.length}}) *$`, 'is').exec(response) ?? [];
  const knowsPin = await pinFits(pin, grid?.pin);
  if (!grid) return grids.absence(account);
  const cells = await grids.cellsOf(grid);
  const isRight = sameBytes(
    typed.replace(/[ ,]/g, '').toLowerCase(),
    indexes.map((index) => cells[index]).join(''),
  );
  if (!grid.enabled) return 'the grid is disabled';
  if (now - grid.created > (limits.gridSecs ?? Infinity) * 1000) return 'the grid has expired';
  if (mark !== given) return 'the challenge is spent, or is for another grid';
  if (!knowsPin || !isRight || (grid.pin === undefined && pin !== ''))
    return 'wrong PIN or response';

  let reason: string | undefined;
  await grids.update(account, (current) => {
    const isFresh =
      current?.enabled && current.serial === grid.serial && current.round === grid.round;
    reason = isFresh ? undefined : 'the challenge was spent meanwhile';
    return isFresh ? { ...current, round: current.round + 1 } : current;
  });
  return reason;
}
