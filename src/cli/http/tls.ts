import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import {
  checkServerIdentity,
  createSecureContext,
  DEFAULT_CIPHERS,
  type ConnectionOptions,
} from 'node:tls';
import { keyword, parseValue } from '../../config/types.js';
import { reading, CommandLine, splitWords, type Given } from '../../text/flags.js';
import { tell } from '../plumbing/terminal.js';
import { bytesOf, textOf } from './files.js';
import type { HttpLine } from './flags.js';

const VERSION = keyword({ '1.0': 'TLSv1', '1.1': 'TLSv1.1', '1.2': 'TLSv1.2', '1.3': 'TLSv1.3' });

/** Those of sslclient's flags that have a counterpart here. Each takes a value. */
const SSLCLIENT = new Map([
  ['-caf', '-cacert'],
  ['--ca_cert_file', '-cacert'],
  ['-cad', '-cad'],
  ['--ca_cert_dir', '-cad'],
  ['-ccf', '-cert'],
  ['--cert_chain_file', '-cert'],
  ['-kf', '-key'],
  ['--key_file', '-key'],
  ['-C', '-cipher'],
  ['--ciphers', '-cipher'],
  ['-sm', '-sm'],
  ['--server_match', '-sm'],
  ['-vt', '-vt'],
  ['--verify_type', '-vt'],
]);

/** What -ssl and -ssl-flags say, as flags. A HOST:PORT among them is the operand. */
export function sslFlags(line: HttpLine): CommandLine {
  const [, ...own] = reading('-ssl', () => splitWords(line.get('-ssl') ?? ''));
  const words =
    own.length > 0
      ? own
      : line.all('-ssl-flags').flatMap((flags) => flags.split(/\s+/).filter(Boolean));
  const given: Given[] = [];
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const name = SSLCLIENT.get(word);
    if (name !== undefined) given.push({ name, value: words.shift() ?? '' });
    else if (/^[^-\s/]\S*:\w+$/.test(word)) given.push({ name: '', value: word });
    else tell(`warning: ${word} has no counterpart in the built-in TLS, and is ignored`);
  }
  return new CommandLine(given);
}

/** A certificate is also taken if one of its names matches a pattern of -sm. */
function nameCheck(patterns: readonly RegExp[]): typeof checkServerIdentity {
  return (host, certificate) => {
    const names = [
      certificate.subject.CN ?? [],
      ...(certificate.subjectaltname?.match(/(?<=(?:^|, )DNS:)[^,"]+/g) ?? []),
    ].flat();
    return names.some((name) => patterns.some((pattern) => pattern.test(name)))
      ? undefined
      : checkServerIdentity(host, certificate);
  };
}

/** Turns the TLS flags into Node's options. */
export function tlsOptions(own: HttpLine, mapped: CommandLine): ConnectionOptions {
  const line = new CommandLine([...mapped.given, ...own.given]);
  const [wanted, cipher, cert] = [line.get('-tls'), line.get('-cipher'), line.get('-cert')];
  const version =
    wanted === undefined ? undefined : reading('-tls', () => parseValue(VERSION, wanted));
  const isOld = version === 'TLSv1' || version === 'TLSv1.1';
  const folders = line.all('-cad').flatMap((folder) =>
    reading('-cad', () => readdirSync(folder, { withFileTypes: true }))
      .filter((entry) => !entry.isDirectory())
      .map(({ name }) => bytesOf('-cad', join(folder, name))),
  );
  const ca = [...line.all('-cacert').map((path) => textOf('-cacert', path)), ...folders];
  if (ca.length > 0 && !ca.some((each) => each.includes('-----BEGIN')))
    throw new Error('-cacert: the file holds no PEM certificate');
  const options = {
    ca: ca.length > 0 ? ca : undefined,
    cert: cert && textOf('-cert', cert),
    key: cert && textOf('-key', line.get('-key') ?? cert),
    minVersion: version,
    // TLS 1.3 has ciphers of its own, and would ignore the list.
    maxVersion:
      version ??
      (cipher !== undefined && !cipher.includes('TLS_') ? ('TLSv1.2' as const) : undefined),
    ciphers: isOld ? `${cipher ?? DEFAULT_CIPHERS}:@SECLEVEL=0` : cipher,
  };
  reading('-cipher', () => createSecureContext({ ciphers: options.ciphers }));
  return {
    secureContext: reading('-cert or -key', () => createSecureContext(options)),
    rejectUnauthorized: !line.has('-insecure') && line.get('-vt') !== 'none',
    checkServerIdentity: nameCheck(
      line.all('-sm').map((pattern) => reading('-sm', () => new RegExp(`^(?:${pattern})$`, 'i'))),
    ),
  };
}
