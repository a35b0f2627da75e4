import { packagePath } from '../../src/text/package-file.js';
import { run } from './processes.js';

/** What xmllint has against the document; empty if it is valid. */
export async function dtdFaults(document: string, root: string) {
  if (!document.includes(`<${root}`)) return `the root is not ${root}: ${document}`;
  const how = document.includes('<!DOCTYPE')
    ? ['--valid']
    : ['--dtdvalid', packagePath(`dtd/${root}.dtd`)];
  const { status, stderr } = await run('xmllint', ['--noout', '--nonet', ...how, '-'], {
    input: document,
  });
  return status === 0 ? '' : stderr;
}
