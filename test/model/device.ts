import { hotp } from '../support/tokens.js';

/** A token in its user's hands. `next` gives a right code, and `spend` notes that it was taken. */
export class Device {
  recoveryCodes: string[] = [];
  lastSpent?: string;
  private unspentFrom = 0;

  constructor(
    readonly mode: 'hotp' | 'totp',
    readonly key: Buffer<ArrayBuffer>,
  ) {}

  /** While a clock's code is spent, a recovery code takes its place. */
  next(nowMs: number) {
    const counter = this.mode === 'hotp' ? this.unspentFrom : Math.floor(nowMs / 30_000);
    const isDue = counter >= this.unspentFrom;
    const code = isDue ? hotp(counter, this.key) : this.recoveryCodes[0];
    const spend = (isCertain = true) => {
      if (isCertain) this.lastSpent = code;
      if (isDue) this.unspentFrom = counter + 1;
      else this.recoveryCodes.shift();
    };
    return { code, spend, isRecovery: !isDue };
  }
}

const BASE32 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567';

/** The key that an app reads from an otpauth URI. */
export function keyIn(uri: string) {
  const digits = [...new URL(uri).searchParams.get('secret')!];
  const bits = digits.map((digit) => BASE32.indexOf(digit).toString(2).padStart(5, '0')).join('');
  return Buffer.from(bits.match(/.{8}/g)!.map((byte) => parseInt(byte, 2)));
}
