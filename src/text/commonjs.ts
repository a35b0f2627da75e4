import { createRequire } from 'node:module';

/**
 * Loads a CommonJS package. An `import` would first scan its source for exports, and for our
 * larger ones that costs a server about 10 MB, which it never gives back.
 */
export const requirePackage = createRequire(import.meta.url);
