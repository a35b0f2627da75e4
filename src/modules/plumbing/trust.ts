import { readFileSync } from 'node:fs';
import { createSecureContext, rootCertificates, type SecureContext } from 'node:tls';
import type { Jurisdiction } from '../../config/jurisdiction.js';

export function readCertificates(file: string): string[] {
  const found = readFileSync(file, 'latin1').match(
    /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g,
  );
  if (!found) throw new Error(`${file} holds no PEM certificate`);
  return found;
}

const contexts = new WeakMap<Jurisdiction, SecureContext>();

/** What outgoing TLS trusts, or undefined for Node's own roots. */
export function trustedContext(jurisdiction: Jurisdiction): SecureContext | undefined {
  const file = jurisdiction.setting('TRUSTED_CA_FILE');
  if (file === undefined) return undefined;
  const context =
    contexts.get(jurisdiction) ??
    createSecureContext({ ca: [...rootCertificates, ...readCertificates(file)] });
  contexts.set(jurisdiction, context);
  return context;
}
