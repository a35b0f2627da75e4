import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  randomBytes,
  timingSafeEqual,
} from 'node:crypto';
import { KEY_ID_BYTES, sealingKey, type KeyRing, type Purpose } from './keys.js';

// version (1 byte) | key id (4) | IV (16) | AES-256-CTR ciphertext | HMAC-SHA-256 of all before (32)
const VERSION = 1;
const IV_AT = 1 + KEY_ID_BYTES;
const BODY_AT = IV_AT + 16;
const MAC_BYTES = 32;

export function seal(ring: KeyRing, purpose: Purpose, text: string): string {
  const key = sealingKey(ring);
  const { cipher, mac } = key.for(purpose);
  const head = Buffer.alloc(BODY_AT, VERSION);
  head.write(key.id, 1, 'hex');
  randomBytes(16).copy(head, IV_AT);
  const body = createCipheriv('aes-256-ctr', cipher, head.subarray(IV_AT)).update(text, 'utf8');
  const tag = createHmac('sha256', mac).update(head).update(body).digest();
  return Buffer.concat([head, body, tag]).toString('base64url');
}

/** The text, or undefined unless these keys sealed exactly this value for this purpose. */
export function unseal({ keys }: KeyRing, purpose: Purpose, sealed: string): string | undefined {
  const bytes = Buffer.from(sealed, 'base64url');
  const macAt = bytes.length - MAC_BYTES;
  // The decoder is lenient, so only the spelling that seal() writes is let through.
  if (macAt < BODY_AT || bytes[0] !== VERSION || bytes.toString('base64url') !== sealed)
    return undefined;
  const id = bytes.toString('hex', 1, IV_AT);
  const key = keys.find((candidate) => candidate.id === id)?.for(purpose);
  if (!key) return undefined;
  const tag = createHmac('sha256', key.mac).update(bytes.subarray(0, macAt)).digest();
  if (!timingSafeEqual(tag, bytes.subarray(macAt))) return undefined;
  return createDecipheriv('aes-256-ctr', key.cipher, bytes.subarray(IV_AT, BODY_AT))
    .update(bytes.subarray(BODY_AT, macAt))
    .toString();
}

/** Whether a value names the key that seals now. This does not say that it opens. */
export function hasCurrentKey(ring: KeyRing, sealed: string): boolean {
  return Buffer.from(sealed, 'base64url').toString('hex', 1, IV_AT) === sealingKey(ring).id;
}
