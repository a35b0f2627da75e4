import { hash, timingSafeEqual } from 'node:crypto';

/**
 * Compares two secrets by their digests, so that the time gives away neither content nor length.
 */
export function sameBytes(left: string | Buffer, right: string | Buffer): boolean {
  return timingSafeEqual(hash('sha256', left, 'buffer'), hash('sha256', right, 'buffer'));
}
