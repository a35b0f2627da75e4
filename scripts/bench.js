import { build, installPackages, ROOT } from './setup.js';

installPackages();
build();
// Vite runs TypeScript as the tests do, so the benchmark can start servers with their helpers.
const { runnerImport } = await import('vite');
await runnerImport(`${ROOT}bench/main.ts`, { root: ROOT });
