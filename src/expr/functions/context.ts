import { readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import type Strftime from 'strftime';
import { parseNetwork } from '../../names/address.js';
import { isName } from '../../names/identity.js';
import { parseUserPattern } from '../../names/user-pattern.js';
import { requirePackage } from '../../text/commonjs.js';
import { decodeFile } from '../../text/decode.js';
import { parseForm } from '../../text/url-encoding.js';
import type { ProvidedName, Scope } from '../scope.js';
import { fromBoolean, toBytes, toInteger, toText, type Value } from '../values.js';
import { choose, type Builtin, type Builtins } from './builtin.js';

function strftime(format: string, date: Date): string {
  return (requirePackage('strftime') as typeof Strftime)(format, date);
}

const MAX_FILE_BYTES = 4 * 1024 * 1024;

function readFile([name]: readonly Value[], scope: Scope): string {
  if (toText(name).split(/[/\\]/).includes('..')) throw new Error('a path may not contain ".."');
  const path = resolve(scope.surroundings.home, toText(name));
  const stats = statSync(path);
  // A device or a pipe would block the whole server.
  if (!stats.isFile()) throw new Error(`${path} is not a regular file`);
  if (stats.size > MAX_FILE_BYTES) throw new Error(`${path} is over the limit of 4 MiB`);
  return decodeFile(readFileSync(path), path).replace(/\n$/, '');
}

type Entries = readonly (readonly [string, Value])[];

const SOURCES: Record<string, (args: readonly Value[], scope: Scope) => Entries> = {
  split: ([text, separator]) => {
    const pieces = toText(text).split(toText(separator));
    const numbered = pieces.map((piece, index) => [String(index), piece] as const);
    return [...numbered, ['#', BigInt(pieces.length)]];
  },
  query: ([text]) => parseForm(toBytes(text).toString('latin1')),
  copy: ([from], scope) =>
    scope.names(toText(from)).map((name) => [name, scope.get(toText(from), name)]),
  delete: () => [],
};

function setVariables([operation, target, ...args]: readonly Value[], scope: Scope): Value {
  const namespace = toText(target);
  // Filling Auth or Options from a query would hand the sign-in to the caller.
  if (!isName(namespace) || /^(Args|Auth|Conf|DACS|Env|LDAP|OIDC|Options)$/.test(namespace)) {
    throw new Error('the namespace must be a name of your own');
  }
  const entries = choose(operation, SOURCES)(args, scope);
  scope.reset(namespace);
  for (const [name, value] of entries) scope.set(namespace, name, value);
  return BigInt(entries.filter(([name]) => name !== '#').length);
}

function clockTime([when = 'now']: readonly Value[], scope: Scope): Value {
  const date = new Date(scope.surroundings.now());
  const field = choose(when, {
    now: '%s',
    sec: '%S',
    min: '%M',
    hour: '%H',
    mday: '%d',
    month: '%m',
    year: '%Y',
    wday: '%w',
    yday: '%j',
  });
  return toInteger(strftime(field, date));
}

function provided(name: ProvidedName): Builtin['run'] {
  return (args, scope) => {
    const run = scope.provided(name);
    if (!run) throw new Error('not available here');
    return run(args);
  };
}

/** Flags name files, URLs and expressions, so none may come from a request. */
function checkFlags(args: readonly (string | undefined)[]): void {
  const wordBefore = (at: number): string =>
    (at === 1 ? args[0]?.trimEnd().split(/\s/).at(-1) : args[at - 1]) ?? '';
  if (args.every((arg, at) => arg !== undefined || /^-(u|user|p)$/.test(wordBefore(at)))) return;
  throw new Error(
    'dacsauth(): only the value of -u or -p may be computed, as an argument of its own: dacsauth("-m … -u", ${Args::USERNAME}, "-p", ${Args::PASSWORD})',
  );
}

/** The expression functions that deal with the request, the user and the server. */
export const CONTEXT_FUNCTIONS: Builtins = {
  dacs_admin: {
    usage: '',
    meaning: '1 if the request carries the credentials of an ADMIN_IDENTITY.',
    arity: [0, 0],
    dependsOn: 'request',
    run: provided('dacs_admin'),
  },
  dacsauth: {
    usage: 'flags, ...',
    meaning:
      'Runs the command of that name. The value is true on success, and has `["result"]`, `["identity"]` and `["roles"]`. Only the values of `-u` and `-p` may be computed, each as an argument of its own.',
    arity: [1, Infinity],
    dependsOn: 'request',
    waits: true,
    checkAll: checkFlags,
    run: provided('dacsauth'),
  },
  from: {
    usage: 'address',
    meaning: "1 if the client's address is this IPv4 or IPv6 address, or is in this CIDR block.",
    arity: [1, 1],
    dependsOn: 'request',
    check: parseNetwork,
    run: ([network], scope) =>
      fromBoolean(parseNetwork(toText(network))(toText(scope.get('Env', 'REMOTE_ADDR') ?? ''))),
  },
  get: {
    usage: 'path',
    meaning: 'The text of a file, less one final newline. A path with a `..` segment is an error.',
    arity: [1, 1],
    run: readFile,
  },
  password: {
    usage: 'operation, ...',
    meaning:
      '`hash, PASSWORD` makes an argon2id hash; `check, PASSWORD, HASH` tests one, or an htpasswd hash; `syntax, PASSWORD [, CONSTRAINTS]` tests strength; `getdata, USER` reads private data.',
    arity: [2, 3],
    waits: true,
    run: provided('password'),
  },
  setvar: {
    usage: 'operation, namespace, ...',
    meaning:
      'Refills a namespace of your own: `split, N, TEXT, SEPARATOR` (as `${N::0}`…, with the count in `${N::#}`), `query, N, TEXT`, `copy, N, FROM` or `delete, N`.',
    arity: [2, 4],
    dependsOn: 'request',
    run: setVariables,
  },
  strftime: {
    usage: 'format',
    meaning: 'The local time, formatted as by the C function.',
    arity: [1, 1],
    dependsOn: 'clock',
    run: ([format], scope) => strftime(toText(format), new Date(scope.surroundings.now())),
  },
  time: {
    usage: '[field]',
    meaning:
      'Seconds since the epoch (`now`, the default), or the local `sec`, `min`, `hour`, `mday`, `month` (1 to 12), `year`, `wday` (Sunday is 0) or `yday` (from 1).',
    arity: [0, 1],
    dependsOn: 'clock',
    run: clockTime,
  },
  undef: {
    usage: '',
    meaning: 'No value. A directive with this value is absent.',
    arity: [0, 0],
    run: () => undefined,
  },
  user: {
    usage: 'name',
    meaning:
      '1 if the credentials match: `auth`, `unauth`, `any`, `JUR:user`, `:user`, `JUR:`, `FED::`, or a role or group as `%:name` or `%JUR:name`.',
    arity: [1, 1],
    dependsOn: 'request',
    check: parseUserPattern,
    run: provided('user'),
  },
  vfs: {
    usage: 'operation, item_type [, key [, value]]',
    meaning: 'Works on a store: `get`, `exists`, `put` or `delete` a key, or `list` the keys.',
    arity: [2, 4],
    waits: true,
    run: provided('vfs'),
  },
};
