import { foldCase } from '../../../names/spelling.js';
import { messageOf } from '../../../text/messages.js';
import { AccountError } from '../../password-rules.js';
import { USUAL_DEVICE, type Device } from '../token.js';

/** What a vendor's file may leave out or keep locked. */
export interface DeliveryOptions {
  /** The pre-shared key or the password of a PSKC file. */
  readonly secret?: string;
  /** How a sheet's seeds, or that key, are written. */
  readonly encoding?: string;
  /** For the settings that the file does not give. */
  readonly defaults?: Partial<Device>;
}

export interface Delivered {
  readonly line: number;
  readonly device: Device & { readonly serial: string };
  readonly key: Buffer;
}

export function refuseFile(reason: string): never {
  throw new AccountError('invalid', reason);
}

/** The tokens of one vendor's file, with all that is wrong with it. */
export class Delivery {
  readonly tokens: Delivered[] = [];
  readonly faults: { line: number; reason: string }[] = [];
  /** What was assumed or passed over, which the administrator should check. */
  readonly notes = new Set<string>();
  private readonly serials = new Map<string, number>();
  private readonly seeds = new Map<string, number>();

  constructor(readonly options: DeliveryOptions) {}

  reject(line: number, serial: string | undefined, reason: string): void {
    // With the columns in another order, any cell may be a seed, and no message may show one.
    const text = (serial ? `${serial}: ${reason}` : reason).replace(/[\da-z]{26,}=*/gi, '…');
    this.faults.push({ line, reason: text });
  }

  /** Adds what `read` gives, or notes what it throws. */
  add(line: number, serial: string | undefined, read: () => [Partial<Device>, Buffer]): void {
    try {
      const [given, key] = read();
      const device = { ...USUAL_DEVICE, ...this.options.defaults, ...given };
      if (!device.serial) throw new Error('the serial number is missing');
      const [name, seed] = [foldCase(device.serial), key.toString('base64')];
      const [sameSerial, sameSeed] = [this.serials.get(name), this.seeds.get(seed)];
      if (sameSerial) throw new Error(`line ${sameSerial} has this serial number too`);
      if (sameSeed) throw new Error(`line ${sameSeed} has this seed too`);
      this.serials.set(name, line);
      this.seeds.set(seed, line);
      const position = device.mode === 'hotp' ? { offset: 0 } : { next: 0 };
      this.tokens.push({ line, device: { ...device, ...position, serial: device.serial }, key });
    } catch (error) {
      this.reject(line, serial, messageOf(error));
    }
  }
}
