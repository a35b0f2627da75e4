import { readFileSync } from 'node:fs';
import { createSecureContext, type TlsOptions } from 'node:tls';
import { placeOf } from '../config/checks.js';
import type { Configuration } from '../config/load.js';
import { readCertificates } from '../config/trust.js';

const NAMES = ['TLS_CERT_FILE', 'TLS_KEY_FILE', 'TLS_CLIENT_CA_FILE'] as const;

/** Undefined for plain HTTP. Faults go to the configuration's problems. */
export function tlsOptions({ jurisdictions, problems }: Configuration): TlsOptions | undefined {
  const first = jurisdictions.find((each) => each.setting('TLS_CERT_FILE') !== undefined);
  if (!first) return undefined;
  for (const other of jurisdictions) {
    const name = NAMES.find((each) => other.setting(each) !== first.setting(each));
    if (name)
      problems.error(
        placeOf(other, name),
        `${name}: one server has one value for all sections; put it in <Default>`,
      );
  }
  const read = <T>(name: (typeof NAMES)[number], reader: (file: string) => T): T | undefined => {
    const file = first.setting(name);
    return file === undefined
      ? undefined
      : problems.attempt(placeOf(first, name), name, () => reader(file));
  };
  const cert = read('TLS_CERT_FILE', readCertificates)?.join('\n');
  const key = read('TLS_KEY_FILE', (file) => readFileSync(file));
  const ca = read('TLS_CLIENT_CA_FILE', readCertificates);
  // A client without a good certificate may still sign in some other way.
  const options = { cert, key, ca, requestCert: ca !== undefined, rejectUnauthorized: false };
  if (cert && key) {
    problems.attempt(
      placeOf(first, 'TLS_KEY_FILE'),
      'TLS_KEY_FILE: it must be the unencrypted key of TLS_CERT_FILE',
      () => createSecureContext(options),
    );
  }
  return options;
}
