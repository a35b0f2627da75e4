import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { createSecureContext, rootCertificates, type SecureContext } from 'node:tls';
import { toText } from '../expr/values.js';
import { messageOf } from '../text/messages.js';
import type { Jurisdiction } from './jurisdiction.js';

export function readCertificates(file: string): string[] {
  const found = readFileSync(file, 'latin1').match(
    /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g,
  );
  if (!found) throw new Error(`${file} holds no PEM certificate`);
  return found;
}

/**
 * The authorities in SSL_PROG_CA_CRT. Stock files of DACS name a bundle that may not exist, so
 * one that cannot be read is only reported.
 */
export function legacyAuthorities(
  jurisdiction: Jurisdiction,
  warn?: (message: string) => void,
): string[] {
  try {
    const file = toText(jurisdiction.variables.optional('SSL_PROG_CA_CRT') ?? '');
    if (file !== '') return readCertificates(resolve(jurisdiction.home, file));
  } catch (error) {
    warn?.(`SSL_PROG_CA_CRT: no authority is taken from it: ${messageOf(error)}`);
  }
  return jurisdiction.outer ? legacyAuthorities(jurisdiction.outer) : [];
}

/** What Node trusts by default. A context that names any authority starts with none of these. */
function usualAuthorities(): readonly string[] {
  try {
    return [...rootCertificates, ...readCertificates(process.env.NODE_EXTRA_CA_CERTS ?? '')];
  } catch {
    // Node has warned at its start if the variable names a file that cannot be read.
    return rootCertificates;
  }
}

const contexts = new WeakMap<Jurisdiction, SecureContext | undefined>();

/** What outgoing TLS trusts, or undefined for Node's own roots. */
export function trustedContext(jurisdiction: Jurisdiction): SecureContext | undefined {
  if (!contexts.has(jurisdiction)) {
    const file = jurisdiction.setting('TRUSTED_CA_FILE');
    const own = [
      ...(file === undefined ? [] : readCertificates(file)),
      ...legacyAuthorities(jurisdiction),
    ];
    contexts.set(
      jurisdiction,
      own.length > 0 ? createSecureContext({ ca: [...usualAuthorities(), ...own] }) : undefined,
    );
  }
  return contexts.get(jurisdiction);
}
