import { packageText } from '../text/package-file.js';

/** The version of the DACS protocol. */
export const DACS_VERSION = '1.4';

/** The fields of dacs_version. */
export function versionFields(): Record<'number' | 'release' | 'date' | 'revid' | 'other', string> {
  const { name, version, releaseDate } = JSON.parse(packageText('package.json')) as Record<
    'name' | 'version' | 'releaseDate',
    string
  >;
  return {
    number: DACS_VERSION,
    release: version,
    date: releaseDate,
    revid: `${name}@${version}`,
    other: 'an independent implementation of the DACS authentication services',
  };
}

export function versionLine(): string {
  const { release, date } = versionFields();
  return `dacs-server ${release} (${date}), DACS protocol ${DACS_VERSION}`;
}
