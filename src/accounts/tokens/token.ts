import { flatFormat } from '../../store/records.js';
import { schemeOf } from '../hashes/hashes.js';

export const MODES = ['hotp', 'totp'] as const;
export const ALGORITHMS = ['sha1', 'sha256', 'sha512'] as const;
export type Mode = (typeof MODES)[number];

/** How a device makes its codes. */
export interface Device {
  readonly mode: Mode;
  readonly algorithm: (typeof ALGORITHMS)[number];
  readonly digits: number;
  readonly base: number;
  /** Seconds, for TOTP. */
  readonly step: number;
  /** The first counter value or time step that is not spent. It never goes down. */
  readonly next: number;
  /** How many steps a TOTP device's clock is ahead. */
  readonly offset: number;
  /** How many codes, or steps each way, the device may be off. */
  readonly window?: number;
  readonly serial?: string;
  readonly issuer?: string;
  /** The make of a hardware token. */
  readonly model?: string;
  /** The identifier that a YubiKey types before each code, in lower case. */
  readonly prefix?: string;
}

export interface Token extends Device {
  readonly username: string;
  /** Encrypted. */
  readonly secret: string;
  readonly enabled: boolean;
  /** Hashed. */
  readonly pin?: string;
  /** Hashes of the recovery codes that are left. */
  readonly recovery: readonly string[];
  /** When a demonstration account ends, or the reservation of a token in stock. */
  readonly expires?: number;
}

export const USUAL_DEVICE: Device = {
  mode: 'totp',
  algorithm: 'sha1',
  digits: 6,
  base: 10,
  step: 30,
  next: 0,
  offset: 0,
};

function isSound({
  mode,
  algorithm,
  digits,
  base,
  step,
  next,
  offset,
  window = 0,
  pin,
}: Token): boolean {
  return (
    MODES.includes(mode) &&
    ALGORITHMS.includes(algorithm) &&
    [6, 7, 8, 9].includes(digits) &&
    [10, 16, 32].includes(base) &&
    [step, next, offset, window].every(Number.isSafeInteger) &&
    step > 0 &&
    next >= 0 &&
    window >= 0 &&
    window <= 100 &&
    (pin === undefined || schemeOf(pin) !== undefined)
  );
}

export const TOKEN_FORMAT = flatFormat<Token>(
  1,
  {
    username: 'string',
    mode: 'string',
    algorithm: 'string',
    digits: 'number',
    base: 'number',
    step: 'number',
    next: 'number',
    offset: 'number',
    window: 'number?',
    serial: 'string?',
    issuer: 'string?',
    model: 'string?',
    prefix: 'string?',
    secret: 'string',
    enabled: 'boolean',
    pin: 'string?',
    recovery: 'strings',
    expires: 'number?',
  },
  isSound,
);
