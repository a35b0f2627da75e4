import { sameBytes } from '../../text/constant-time.js';
import { otplib } from './otplib.js';
import type { Device } from './token.js';

export const SYNC_LENGTH = 3;
/** How many counter values ahead, or time steps around now, resynchronising looks. */
export const SYNC_RANGE = 500;

/** Computes the one-time code for a counter value or time step. */
export function codeAt(
  { algorithm, digits, base }: Device,
  secret: Buffer,
  counter: number,
): string {
  const { generateSync, crypto, guardrails } = otplib();
  const encodeToken = (value: number): string =>
    (value % base ** digits).toString(base).padStart(digits, '0');
  return generateSync({
    strategy: 'hotp',
    secret,
    counter,
    algorithm,
    crypto,
    guardrails,
    hooks: { encodeToken },
  });
}

function clockStep({ step }: Device, now: number): number {
  return Math.floor(now / 1000 / step);
}

/** The counter value or time step that the device should be at. */
export function movingFactor(device: Device, now: number): number {
  return device.mode === 'hotp' ? device.next : clockStep(device, now) + device.offset;
}

export interface Match {
  readonly first: number;
  /** What the account becomes once the codes are spent. */
  readonly after: Pick<Device, 'next' | 'offset'>;
}

function range(device: Device, now: number, window: number, isSync: boolean): [number, number] {
  if (device.mode === 'hotp') return [device.next, device.next + (isSync ? SYNC_RANGE : window)];
  const [middle, reach] = isSync
    ? [clockStep(device, now), SYNC_RANGE / 2]
    : [movingFactor(device, now), window];
  return [middle - reach, middle + reach];
}

/** Finds one code within the window, or three in a row, with commas between, much further off. */
export function findCodes(
  device: Device,
  secret: Buffer,
  typed: string,
  now: number,
  window: number,
  oneCodeSyncs = false,
): Match | undefined {
  const { prefix } = device;
  const codes = typed
    .toLowerCase()
    .split(',')
    .map((code) => code.replaceAll(' ', ''))
    .map((code) => (prefix && code.startsWith(prefix) ? code.slice(prefix.length) : code));
  if (codes.length !== 1 && codes.length !== SYNC_LENGTH) return undefined;
  const find = (isSync: boolean): Match | undefined =>
    search(device, secret, codes, now, window, isSync);
  if (codes.length === SYNC_LENGTH) return find(true);
  // One code may recur by chance in the long range, so a match in the window comes first.
  const [near, far] = [find(false), oneCodeSyncs ? find(true) : undefined];
  return near ?? far;
}

function search(
  device: Device,
  secret: Buffer,
  codes: readonly string[],
  now: number,
  window: number,
  isSync: boolean,
): Match | undefined {
  const [from, to] = range(device, now, window, isSync);
  let match: Match | undefined;
  // Always to the end, so that the time taken does not tell where a match is.
  for (let first = Math.max(0, from); first <= to; first++) {
    if (
      !codes.every((code, index) => sameBytes(code, codeAt(device, secret, first + index))) ||
      first < device.next
    )
      continue;
    const last = first + codes.length - 1;
    const offset = isSync && device.mode === 'totp' ? last - clockStep(device, now) : device.offset;
    match = { first, after: { next: last + 1, offset } };
  }
  return match;
}
