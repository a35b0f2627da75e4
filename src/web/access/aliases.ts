import type { IncomingMessage } from 'node:http';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { invalid } from '../reply/refusal.js';
import { identityHeaders } from './identity-headers.js';

const PUNCTUATION = /[^a-z\d-]/g;

/**
 * Throws if the request has a header such as `Remote.User`. PHP and CGI take any punctuation for a
 * dash, and not every proxy can be told to drop those spellings.
 */
export function refuseAliases(jurisdiction: Jurisdiction, { headers }: IncomingMessage): void {
  for (const name of Object.keys(headers)) {
    const folded = name.replace(PUNCTUATION, '-');
    if (folded === name || name === jurisdiction.setting('PROXY_USER_HEADER')?.toLowerCase())
      continue;
    const meant = Object.keys(identityHeaders(jurisdiction, undefined)).find(
      (each) => each.toLowerCase() === folded,
    );
    if (meant) throw invalid(`the application could take the header ${name} for ${meant}`);
  }
}
