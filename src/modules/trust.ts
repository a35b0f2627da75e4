import { readFileSync } from 'node:fs';
import { rootCertificates } from 'node:tls';
import type { Jurisdiction } from '../config/jurisdiction.js';

export function readCertificates(file: string): string[] {
  const found = readFileSync(file, 'latin1').match(
    /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g,
  );
  if (!found) throw new Error(`${file} holds no PEM certificate`);
  return found;
}

/** The roots for outgoing TLS, or undefined for Node's own. */
export function trustedRoots(jurisdiction: Jurisdiction): string[] | undefined {
  const file = jurisdiction.setting('TRUSTED_CA_FILE');
  return file === undefined ? undefined : [...rootCertificates, ...readCertificates(file)];
}
