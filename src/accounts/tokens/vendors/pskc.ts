import { setImmediate as breathe } from 'node:timers/promises';
import { MOST_ROWS } from '../../../text/sheet.js';
import { below, faultOfXml, lineFinder, readXml, type Element } from '../../../text/xml.js';
import { checkKeyLength, readDevice } from '../settings.js';
import type { Device } from '../token.js';
import { refuseFile, type Delivery } from './delivery.js';
import { algorithmOf, bytesAt, Decrypter, LockedError, textAt } from './pskc-encryption.js';

const MAX_DRIFT = 10_000;
const KNOWN_POLICIES = ['StartDate', 'ExpiryDate', 'KeyUsage', 'PINPolicy'];
const FIELDS = [
  ['serial', 'SerialNo'],
  ['model', 'Model'],
  ['algorithm', 'Suite'],
  ['digits', 'Length'],
  ['next', 'Counter'],
  ['step', 'TimeInterval'],
] as const;

function parse(text: string): Element {
  try {
    return readXml(text);
  } catch (error) {
    return refuseFile(
      `the XML is not well-formed (${faultOfXml('line', error).replace(':', ' ')})`,
    );
  }
}

/** RFC 6030 forbids the use of a key whose policy is not understood. */
function checkPolicy(key: Element, now: number): void {
  for (const { name, attributes, text } of below(key, 'Policy').flatMap((each) => each.children)) {
    if (!KNOWN_POLICIES.includes(name)) refuseFile(`the policy ${name} is not supported`);
    if (name === 'PINPolicy' && (attributes.PINUsageMode ?? 'Local') !== 'Local')
      refuseFile('only a PIN that the device itself checks is supported');
    if (name === 'ExpiryDate' && Date.parse(text.trim()) < now)
      refuseFile(`the key expired on ${text.trim().slice(0, 10)}`);
  }
  const uses = below(key, 'Policy', 'KeyUsage').map(({ text }) => text.trim());
  if (uses.length > 0 && !uses.includes('OTP')) refuseFile('its KeyUsage does not allow OTP');
}

/** Reads the keys of one file, and counts how its encrypted values fare. */
class KeyReader {
  opened = 0;
  locked = 0;

  constructor(
    private readonly delivery: Delivery,
    private readonly decrypter: Decrypter | undefined,
  ) {}

  private decrypted(value: Element): Buffer | undefined {
    const [encrypted] = below(value, 'EncryptedValue');
    if (!encrypted || !this.decrypter) return undefined;
    try {
      const plain = this.decrypter.open(value, encrypted);
      this.opened++;
      return plain;
    } catch (error) {
      if (error instanceof LockedError) this.locked++;
      throw error;
    }
  }

  private seed(key: Element): Buffer {
    const secret = below(key, 'Data', 'Secret')[0] ?? refuseFile('the key has no Secret');
    const seed = this.decrypted(secret);
    if (!seed && this.delivery.options.secret)
      this.delivery.notes.add('The file has seeds that are not encrypted.');
    return checkKeyLength(seed ?? bytesAt(secret, 'PlainValue'));
  }

  private number(key: Element, name: string): string | undefined {
    const [value] = below(key, 'Data', name);
    const bytes = value && this.decrypted(value);
    if (!bytes) return value && textAt(value, 'PlainValue');
    // The RFC does not say how a number is encrypted, and writers differ.
    if (/^-?\d+$/.test(bytes.toString('latin1'))) {
      this.delivery.notes.add(`An encrypted ${name} was read as decimal digits, not as binary.`);
      return bytes.toString('latin1');
    }
    const number = BigInt(`0x0${bytes.toString('hex')}`);
    return String(name === 'TimeDrift' ? BigInt.asIntN(32, number) : number);
  }

  read(keyPackage: Element, key: Element, serial?: string): [Partial<Device>, Buffer] {
    const mode = algorithmOf(key);
    if (mode !== 'hotp' && mode !== 'totp')
      refuseFile(`the algorithm "${mode}" is neither HOTP nor TOTP`);
    const seed = this.seed(key);
    const format = below(key, 'AlgorithmParameters', 'ResponseFormat')[0]?.attributes ?? {};
    if (!/^decimal$/i.test(format.Encoding ?? 'decimal') || /true|1/.test(format.CheckDigits ?? ''))
      refuseFile('only decimal codes without a check digit are supported');
    const offset = Number(this.number(key, 'TimeDrift') ?? 0);
    if (!Number.isInteger(offset) || Math.abs(offset) > MAX_DRIFT)
      refuseFile(`TimeDrift must be a whole number within ${MAX_DRIFT} of 0`);
    if (mode === 'totp' && Number(this.number(key, 'Time') ?? 0) !== 0)
      this.delivery.notes.add('Time is ignored: time steps are counted from 1970.');
    const values = {
      SerialNo: serial,
      Model: ['Manufacturer', 'Model']
        .flatMap((name) => textAt(keyPackage, 'DeviceInfo', name) ?? [])
        .join(' '),
      Suite: textAt(key, 'AlgorithmParameters', 'Suite'),
      Length: format.Length,
      Counter: mode === 'hotp' ? this.number(key, 'Counter') : undefined,
      TimeInterval: mode === 'totp' ? this.number(key, 'TimeInterval') : undefined,
    };
    return [{ ...readDevice(FIELDS, (name) => values[name]), mode, offset }, seed];
  }
}

/** Reads a Portable Symmetric Key Container (RFC 6030) into the delivery. */
export async function readPskc(text: string, delivery: Delivery, now: number): Promise<void> {
  const root = parse(text);
  if (root.name !== 'KeyContainer')
    refuseFile(`this XML is not PSKC: it starts with ${root.name}, not KeyContainer`);
  if (!/^1(\.\d+)?$/.test(root.attributes.Version?.trim() ?? '1'))
    refuseFile('only version 1 of PSKC is supported');
  const keys = below(root, 'KeyPackage').flatMap((keyPackage) =>
    below(keyPackage, 'Key').map((key) => ({ keyPackage, key })),
  );
  if (keys.length > MOST_ROWS) refuseFile('the file has more than 200,000 keys; split it');
  const [sample] = below(root, 'KeyPackage', 'Key', 'Data').flatMap(({ children }) =>
    children.flatMap((value) => below(value, 'EncryptedValue')),
  );
  const decrypter = sample && (await Decrypter.of(root, sample, delivery.options));
  const [reader, lineOf] = [new KeyReader(delivery, decrypter), lineFinder(text)];
  for (const [index, { keyPackage, key }] of keys.entries()) {
    if (index % 200 === 0) await breathe();
    if (algorithmOf(key) === 'pin') {
      delivery.notes.add("The devices' own PINs are not imported.");
      continue;
    }
    const serial = textAt(keyPackage, 'DeviceInfo', 'SerialNo') ?? key.attributes.Id?.trim();
    delivery.add(lineOf(key), serial, () => {
      checkPolicy(key, now);
      return reader.read(keyPackage, key, serial);
    });
  }
  if (decrypter && reader.locked > 0 && reader.opened === 0) refuseFile(decrypter.wrongSecret);
}
