import { existsSync } from 'node:fs';
import { packagePath, packageText } from '../text/package-file.js';
import type { Jurisdiction } from './jurisdiction.js';

/** A file of html/, or what the item type `pages` has in its place. */
export async function pageFile(
  jurisdiction: Jurisdiction,
  name: string,
): Promise<string | undefined> {
  const own = jurisdiction.configuredStore('pages')
    ? await jurisdiction.store('pages').get(name)
    : undefined;
  return own ?? (existsSync(packagePath(`html/${name}`)) ? packageText(`html/${name}`) : undefined);
}
