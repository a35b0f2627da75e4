import { createDecipheriv, createHmac, pbkdf2 } from 'node:crypto';
import { promisify } from 'node:util';
import { sameBytes } from '../../../text/constant-time.js';
import { below, type Element } from '../../../text/xml.js';
import { readKey } from '../settings.js';
import { refuseFile, type DeliveryOptions } from './delivery.js';

/** A few seconds of one thread. */
const MAX_ITERATIONS = 2_000_000;

interface Cipher {
  readonly name: string;
  readonly keyBytes: number;
  /** Absent for a key wrap, which checks its own integrity. */
  readonly blockBytes?: number;
}

const CIPHERS = new Map<string, Cipher>([
  ...[128, 192, 256].flatMap((bits): [string, Cipher][] => [
    [`aes${bits}-cbc`, { name: `aes-${bits}-cbc`, keyBytes: bits / 8, blockBytes: 16 }],
    [`kw-aes${bits}`, { name: `id-aes${bits}-wrap`, keyBytes: bits / 8 }],
    [`kw-aes-${bits}-pad`, { name: `id-aes${bits}-wrap`, keyBytes: bits / 8 }],
  ]),
  ['tripledes-cbc', { name: 'des-ede3-cbc', keyBytes: 24, blockBytes: 8 }],
]);

/** A value does not open, because the key is wrong or the file was changed. */
export class LockedError extends Error {}

export function textAt(element: Element, ...path: string[]): string | undefined {
  const text = below(element, ...path)[0]?.text.trim();
  return text === '' ? undefined : text;
}

/** Strict, since Buffer.from() passes over whatever it does not know. */
export function bytesAt(element: Element, ...path: string[]): Buffer {
  const text = textAt(element, ...path)?.replace(/\s|=+\s*$/g, '');
  if (text === undefined) refuseFile(`${element.name} has no ${path.join('/')}`);
  if (/[^\da-z+/]/i.test(text) || text.length % 4 === 1)
    refuseFile(`${element.name}/${path.join('/')} is not base64`);
  return Buffer.from(text, 'base64');
}

function lastPart(uri = ''): string {
  return uri.trim().split(/[#:]/).at(-1)?.toLowerCase() ?? '';
}

/** The last part of an algorithm's URI. */
export function algorithmOf(element: Element | undefined): string {
  return lastPart(element?.attributes.Algorithm);
}

function hashOf(algorithm: string): string {
  const hash = /^hmac-?(sha(1|224|256|384|512))$/.exec(algorithm)?.[1];
  return hash ?? refuseFile(`the MAC algorithm "${algorithm}" is not supported`);
}

function cipherOf(encrypted: Element): Cipher {
  const [method] = below(encrypted, 'EncryptionMethod');
  // PBES2 names its cipher one level down.
  const algorithm = algorithmOf(
    below(encrypted, 'EncryptionMethod', 'EncryptionScheme')[0] ?? method,
  );
  return (
    CIPHERS.get(algorithm) ??
    refuseFile(`the cipher "${algorithm}" is not supported; ask the vendor for AES-128-CBC`)
  );
}

function decipher(name: string, key: Buffer, iv: Buffer, data: Buffer): Buffer | undefined {
  try {
    const cipher = createDecipheriv(name, key, iv).setAutoPadding(false);
    return Buffer.concat([cipher.update(data), cipher.final()]);
  } catch {
    return undefined;
  }
}

function decrypt({ name, blockBytes }: Cipher, key: Buffer, data: Buffer): Buffer | undefined {
  // Writers use the padded wrap of RFC 5649 under either name, since a seed has 20 bytes.
  if (blockBytes === undefined)
    return (
      decipher(name, key, Buffer.alloc(8, 0xa6), data) ??
      decipher(`${name}-pad`, key, Buffer.from('a65959a6', 'hex'), data)
    );
  const padded = decipher(name, key, data.subarray(0, blockBytes), data.subarray(blockBytes));
  // XML Encryption fixes only the last byte of the padding.
  const padding = padded?.at(-1) ?? 0;
  return padding >= 1 && padding <= blockBytes ? padded?.subarray(0, -padding) : undefined;
}

async function deriveKey(method: Element, password: string, keyBytes: number): Promise<Buffer> {
  const [parameters] = below(method, 'PBKDF2-params');
  if (algorithmOf(method) !== 'pbkdf2' || !parameters)
    refuseFile('the key is derived from a password by another method than PBKDF2');
  const iterations = Number(textAt(parameters, 'IterationCount'));
  if (!Number.isInteger(iterations) || iterations < 1 || iterations > MAX_ITERATIONS)
    refuseFile(`IterationCount must be from 1 to ${MAX_ITERATIONS}`);
  if (Number(textAt(parameters, 'KeyLength') ?? keyBytes) !== keyBytes)
    refuseFile(`KeyLength must be ${keyBytes} for this cipher`);
  // python-pskc writes the algorithm as text, where the RFC has an attribute.
  const named = algorithmOf(below(parameters, 'PRF')[0]) || lastPart(textAt(parameters, 'PRF'));
  const hash = hashOf(named || 'hmac-sha1');
  const salt = bytesAt(parameters, 'Salt', 'Specified');
  return promisify(pbkdf2)(password, salt, iterations, keyBytes, hash);
}

/** Opens the encrypted values of one PSKC file (RFC 6030, section 6). */
export class Decrypter {
  private constructor(
    private readonly key: Buffer,
    private readonly mac: { readonly hash: string; readonly key: Buffer } | undefined,
    /** What to say if no value opens. */
    readonly wrongSecret: string,
  ) {}

  /** `sample` is any EncryptedValue of the file, for the length of the key. */
  static async of(root: Element, sample: Element, options: DeliveryOptions): Promise<Decrypter> {
    const { keyBytes } = cipherOf(sample);
    const [derivation] = below(root, 'EncryptionKey', 'DerivedKey', 'KeyDerivationMethod');
    const noun = derivation ? 'password' : 'pre-shared key';
    if (!options.secret) refuseFile(`the file is encrypted, and needs its ${noun}`);
    const key = derivation
      ? await deriveKey(derivation, options.secret, keyBytes)
      : readKey(options.secret, options.encoding ?? 'hex', true);
    const wrong = `the ${noun} is wrong, or the file was changed`;
    if (key.length !== keyBytes)
      refuseFile(`the ${noun} is wrong: it has ${key.length} bytes, and needs ${keyBytes}`);
    const method = algorithmOf(below(root, 'MACMethod')[0]);
    const sealed = method === '' ? undefined : below(root, 'MACMethod', 'MACKey')[0];
    const mac = sealed && {
      hash: hashOf(method),
      key:
        decrypt(cipherOf(sealed), key, bytesAt(sealed, 'CipherData', 'CipherValue')) ??
        refuseFile(wrong),
    };
    return new Decrypter(key, mac, wrong);
  }

  /** Checks the MAC of a value such as Secret, and only then decrypts it. */
  open(value: Element, encrypted: Element): Buffer {
    const cipher = cipherOf(encrypted);
    const data = bytesAt(encrypted, 'CipherData', 'CipherValue');
    if (this.mac && textAt(value, 'ValueMAC')) {
      const expected = createHmac(this.mac.hash, this.mac.key).update(data).digest();
      if (!sameBytes(expected, bytesAt(value, 'ValueMAC')))
        throw new LockedError(`the MAC of ${value.name} is wrong, so the file was changed`);
    } else if (cipher.blockBytes !== undefined) {
      refuseFile(`${value.name} needs a ValueMAC and a MACKey, or a wrong key would go unnoticed`);
    }
    const plain = decrypt(cipher, this.key, data);
    if (!plain) throw new LockedError(`${value.name} cannot be decrypted, so the file was changed`);
    return plain;
  }
}
