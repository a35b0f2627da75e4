import { hash, timingSafeEqual } from 'node:crypto';

/** Compares digests, so that the time gives away neither content nor a difference in length. */
export function sameBytes(left: string | Buffer, right: string | Buffer): boolean {
  return timingSafeEqual(hash('sha256', left, 'buffer'), hash('sha256', right, 'buffer'));
}
