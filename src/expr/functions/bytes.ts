import { createHash, createHmac } from 'node:crypto';
import { decodeBytes } from '../../text/decode.js';
import { percentDecode, percentEncode } from '../../text/url-encoding.js';
import { toBytes, toInteger, toText, type Value } from '../values.js';
import { choose, type Builtins } from './builtin.js';

const ALGORITHMS = {
  md5: 'md5',
  sha1: 'sha1',
  sha224: 'sha224',
  sha256: 'sha256',
  sha384: 'sha384',
  sha512: 'sha512',
  sha3224: 'sha3-224',
  sha3256: 'sha3-256',
  sha3384: 'sha3-384',
  sha3512: 'sha3-512',
};

function algorithm(name: Value): string {
  return choose(toText(name).replace(/[-_]/g, ''), ALGORITHMS);
}

function leading(message: Value, length: Value): Buffer {
  const [bytes, count] = [toBytes(message), Number(toInteger(length))];
  if (count < 0 || count > bytes.length) throw new Error('the length does not fit the message');
  return count === 0 ? bytes : bytes.subarray(0, count);
}

// Buffer.from() drops what it cannot read, which would make different texts decode alike.
function strictly(text: string, encoding: 'hex' | 'base64'): Buffer {
  const bytes = Buffer.from(text, encoding);
  const unpadded = (encoded: string): string => encoded.replace(/={1,2}$/, '');
  if (unpadded(bytes.toString(encoding)) !== unpadded(text)) {
    throw new Error(`the text is not valid ${encoding}`);
  }
  return bytes;
}

const ENCODERS: Record<string, (bytes: Buffer) => string> = {
  url: (bytes) => percentEncode(bytes),
  hex: (bytes) => bytes.toString('hex'),
  mime: (bytes) => bytes.toString('base64'),
};

const DECODERS: Record<string, (text: string) => Value> = {
  url: (text) => decodeBytes(percentDecode(Buffer.from(text).toString('latin1'))),
  hex: (text) => strictly(text.trim().toLowerCase(), 'hex'),
  mime: (text) => strictly(text.replace(/\s/g, ''), 'base64'),
};

/** The expression functions that work on bytes. */
export const BYTE_FUNCTIONS: Builtins = {
  decode: {
    usage: 'url|hex|mime, text',
    meaning: 'Undoes `encode`. `hex` and `mime` give bytes and ignore a final newline.',
    arity: [2, 2],
    run: ([kind, text]) => choose(kind, DECODERS)(toText(text)),
  },
  digest: {
    usage: 'message, length [, algorithm]',
    meaning:
      'The hash, as bytes, of the first `length` bytes (0 is all). md5, sha1 (the default), sha224 to sha512, sha3_224 to sha3_512.',
    arity: [2, 3],
    run: ([message, length, name = 'sha1']) =>
      createHash(algorithm(name)).update(leading(message, length)).digest(),
  },
  encode: {
    usage: 'url|hex|mime, value',
    meaning: 'The value with percent escapes, in hexadecimal, or in base64.',
    arity: [2, 2],
    run: ([kind, value]) => choose(kind, ENCODERS)(toBytes(value)),
  },
  hmac: {
    usage: 'message, length, key [, algorithm]',
    meaning: 'The HMAC, as bytes. The other arguments are those of `digest`.',
    arity: [3, 4],
    run: ([message, length, key, name = 'sha1']) =>
      createHmac(algorithm(name), toBytes(key)).update(leading(message, length)).digest(),
  },
};
