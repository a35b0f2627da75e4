import { hash } from 'node:crypto';

function fingerprint(text: string, length: number): string {
  return hash('sha256', text, 'base64url').slice(0, length);
}

/**
 * An id for the log that is the same for one browser at one address, on every server of a
 * federation.
 */
export function visitorTracker(address: string, userAgent: string, certificate: string): string {
  return fingerprint(`${address}\n${userAgent}\n${certificate}`, 8);
}

/** Extends a visitor's tracker with a part that identifies one session. */
export function userTracker(visitor: string, unique: string): string {
  return `${visitor},${fingerprint(unique, 11)}`;
}
