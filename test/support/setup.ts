import fc from 'fast-check';
import { afterAll } from 'vitest';
import { cleanUp } from './cleanup.js';

// FUZZ_RUNS and FUZZ_SEED make the property tests a longer search.
fc.configureGlobal({
  seed: Number(process.env.FUZZ_SEED ?? 1404),
  numRuns: Number(process.env.FUZZ_RUNS ?? 200),
});
for (const name of ['DACS_CONF', 'DACS_HOME', 'DEFAULT_JURISDICTION', 'FEDERATIONS_ROOT'])
  delete process.env[name];
afterAll(cleanUp);
