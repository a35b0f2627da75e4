import type { Pairs } from '../../text/url-encoding.js';
import { valuesOf } from '../message.js';

export const SCHEMES = ['Basic', 'Digest', 'NTLM', 'Negotiate', 'Kerberos'] as const;

export interface Login {
  readonly scheme: (typeof SCHEMES)[number];
  /** Empty for whoever has the Kerberos tickets. */
  readonly username: string;
  readonly password: string;
  readonly domain?: string;
  readonly keytab?: string;
}

/** The Authorization headers for one request. A challenge is what follows the scheme's name. */
export interface Handshake {
  readonly first?: string;
  /** Undefined when the server has said no. */
  answer(challenges: readonly string[]): string | undefined;
  /** Throws if the server's own proof is wrong. */
  confirm?(challenges: readonly string[]): void;
}

export function basic({ username, password }: Pick<Login, 'username' | 'password'>): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

/** One header may hold several challenges, with commas both between and inside them. */
export function challengesIn(headers: Pairs, scheme: string): string[] {
  const challenges: string[] = [];
  for (const value of valuesOf(headers, 'www-authenticate')) {
    for (const part of value.match(/(?:"(?:[^"\\]|\\.)*"|[^,"])+/g) ?? []) {
      challenges.push(
        /^\s*[\w-]+\s*=/.test(part) ? `${challenges.pop() ?? ''},${part}` : part.trim(),
      );
    }
  }
  return challenges
    .filter((each) => each.split(' ')[0]?.toLowerCase() === scheme.toLowerCase())
    .map((each) => each.slice(scheme.length).trim());
}
