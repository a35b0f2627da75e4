import { generateKeys } from '../../src/credentials/keys.js';
import { startSite } from './site.js';

export const WAYS = ['built in', 'through its endpoint'];

/** Starts a site whose clauses call their `local_` modules here, or on a second server. */
export async function startEitherWay(
  way: string,
  body: string,
  options: Parameters<typeof startSite>[1] = {},
) {
  const files = { federation_keyfile: generateKeys(), ...options.files };
  if (way === 'built in')
    return startSite(body, { ...options, files }).then((site) => ({ ...site, module: site }));
  const module = await startSite(body, { ...options, files });
  const site = await startSite(
    body.replaceAll('URL "local_', `URL "${module.origin}/cgi-bin/dacs/local_`),
    { ...options, files, users: [] },
  );
  return { ...site, module };
}
