import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './setup.js';

/** @type {typeof import('../src/cli/reference.js')} */
const { referencePages } = await import(new URL('../dist/cli/reference.js', import.meta.url).href);
for (const [file, text] of Object.entries(await referencePages()))
  writeFileSync(join(ROOT, file), text);
