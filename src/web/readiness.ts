import type { TlsOptions } from 'node:tls';
import { checkClauses, storedFaults } from '../auth/readiness.js';
import { placeOf } from '../config/checks.js';
import type { Configuration } from '../config/load.js';
import { checkLogFile } from '../log/log.js';
import { clientClausesOf } from '../provider/clients.js';
import type { LaterChecks } from './later-checks.js';
import { tlsOptions } from './tls.js';

/** Throws with every error in the configuration files. Returns the TLS options, if there are any. */
export function checkFiles(configuration: Configuration): TlsOptions | undefined {
  const tls = tlsOptions(configuration);
  for (const each of configuration.jurisdictions) clientClausesOf(each);
  checkClauses(configuration);
  return tls;
}

/**
 * As checkFiles(), and also throws if the keys or other stored items would let nobody in. With
 * `later`, the checks that need a database which is down are left to that.
 */
export async function prepareToServe(
  configuration: Configuration,
  later?: LaterChecks,
): Promise<TlsOptions | undefined> {
  const { jurisdictions, problems } = configuration;
  const tls = checkFiles(configuration);
  for (const each of jurisdictions) {
    if (
      each.lines
        .get('LOG_FILE')
        ?.flat()
        .some(({ varies }) => varies)
    )
      continue;
    problems.attempt(placeOf(each, 'LOG_FILE'), 'LOG_FILE', () =>
      checkLogFile(each.setting('LOG_FILE')),
    );
  }
  problems.throwIfAny();
  const faults = later
    ? await later.begin(configuration)
    : Object.values(await storedFaults(configuration)).flat();
  if (faults.length > 0) throw new Error(faults.join('\n'));
  return tls;
}
