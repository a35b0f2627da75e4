import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { packagePath } from '../../src/text/package-file.js';
import { temporaryFolder } from './cleanup.js';
import { startSite } from './site.js';

/** Starts a copy of a stored site. Users have data like it, so never make a fixture again: add one. */
export async function openFixture(name: string) {
  const home = temporaryFolder();
  cpSync(packagePath(`test/fixtures/${name}`), home, { recursive: true });
  const read = (file: string) => readFileSync(join(home, file), 'utf8');
  return { ...(await startSite(read('dacs.conf'), { home })), read };
}
