import { hash } from 'node:crypto';
import { hostname } from 'node:os';
import { resolve } from 'node:path';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Block } from '../config/parse.js';
import type { Statement } from '../config/scanner.js';
import { unquote } from '../config/types.js';
import { compile } from '../expr/compile.js';
import { toText, type Value } from '../expr/values.js';
import type { Store } from '../store/store.js';
import { splitOnce } from '../text/decode.js';

// This reads the clauses as they are written, since the account commands must work while one is
// still incomplete.

/** A password file, directory, provider or expression that a clause takes its users from. */
export interface OutsideSource {
  readonly description: string;
  /**
   * `opaque`: an expression or an external module, which may lead to any other source.
   * `factor`: a store of tokens or the like, whose users sign in by those alone.
   */
  readonly kind: 'named' | 'opaque' | 'factor';
  /** Set for a text file of `user:hash` lines, whose users can be listed. */
  readonly file?: string;
}

/** Where a jurisdiction's accounts come from. */
export interface Sources {
  /** A fingerprint that is equal for equal sources, on any server. */
  readonly mark: string;
  /** Our own stores of accounts. */
  readonly stores: readonly Store[];
  readonly outside: readonly OutsideSource[];
}

const ACCOUNT_STORES = new Map([
  ['passwd', 'passwds'],
  ['simple', 'simple'],
]);
const FACTOR_STORES = new Map([
  ['token', 'auth_token'],
  ['grid', 'auth_grid'],
  ['passkey', 'auth_passkey'],
  ['tgma', 'auth_tgma'],
  ['infocard', 'infocards'],
]);
const ASKS_PASSWDS = /\bdacsauth\s*\(.*-m\W+(local_)?passwd/s;
const FILE_KINDS = new Map([
  ['mod_auth', 'htpasswd'],
  ['mod_auth_digest', 'htdigest'],
  ['mod_auth_dbm', 'htdbm'],
]);
/** These ask the machine that they run on. */
const LOCAL_MODULES = ['unix', 'pam', 'apache', 'cert', 'native'];
/**
 * Lines that do not change whom a name stands for. Secrets must stay out of a fingerprint in any
 * case.
 */
const BESIDE_THE_POINT =
  /^(URL|STYLE|CONTROL|FLAGS|LABEL|PREDICATE|PASSWORD_AUDIT|LDAP_(STARTTLS|FALLBACK_SERVERS|GROUP_ROOT_DN)|OIDC_(SCOPE|CLIENT_AUTH_METHOD)|PAM_HANDLER_URL|RADIUS_(MAX_TRIES|MAX_CHALLENGES|DEAD_TIME|FALLBACK_SERVERS))$|_SECS$|TIMEOUT$|_SECRET$|_PASSWORD$|_ROLES_/;

function markOf(parts: readonly string[]): string {
  return hash('sha256', JSON.stringify([...new Set(parts)].sort())).slice(0, 16);
}

/** The same path on two machines names two different files. */
function placeOf({ location }: Store): string {
  return location.startsWith('/') ? `${hostname()} ${location}` : location;
}

const storeMarks = new WeakMap<Store, string>();

/** The fingerprint of a jurisdiction whose only source is this store. */
export function storeMark(store: Store): string {
  const mark = storeMarks.get(store) ?? markOf([placeOf(store)]);
  storeMarks.set(store, mark);
  return mark;
}

/** The line's value or, if that needs a request, its source. */
function textOf({ source, isLiteral }: Statement, { variables }: Jurisdiction): string {
  try {
    return isLiteral ? source : toText(compile(source).run(variables.scope()) as Value);
  } catch {
    return source;
  }
}

function linesOf({ statements }: Block, jurisdiction: Jurisdiction): [string, string][] {
  return statements.map((statement) => {
    const text = textOf(statement, jurisdiction).trim();
    const option = statement.name === 'OPTION' ? splitOnce(text, '=') : undefined;
    const [name, value] = option ? [option[0], unquote(option[1])] : [statement.name, text];
    if (name === 'AUTH_MODULE')
      return [name, FILE_KINDS.get(value.toLowerCase()) ?? value.toLowerCase()];
    return [name, /_(FILE|PATH|CONFDIR)$/.test(name) ? resolve(jurisdiction.home, value) : value];
  });
}

/** What makes one text mean different things in different jurisdictions. */
function surroundingsOf(text: string, jurisdiction: Jurisdiction): string[] {
  const variables = [...text.matchAll(/\$\{Conf::(\w+)/g)].map(([, name = '']) => {
    try {
      return `${name}=${jurisdiction.variable(name) ?? ''}`;
    } catch {
      return jurisdiction.naming.jurisdiction;
    }
  });
  const readsStores = /\b(vfs|password|dacsauth|get)\s*\(/.test(text);
  const itemTypes = jurisdiction
    .setting('VFS')
    .map(({ itemType }) => itemType)
    .filter((itemType) => text.includes(itemType));
  return [
    ...variables,
    ...(readsStores
      ? ['passwds', ...itemTypes].map((itemType) => placeOf(jurisdiction.store(itemType)))
      : []),
    ...(/JURISDICTION|\$\{(Env|DACS)::/.test(text) ? [jurisdiction.naming.jurisdiction] : []),
  ];
}

function outsideSource(
  module: string,
  lines: readonly [string, string][],
  jurisdiction: Jurisdiction,
): OutsideSource {
  const text = lines
    .filter(([name]) => !BESIDE_THE_POINT.test(name))
    .map((line) => line.join('='))
    .sort()
    .join('\n');
  const machine = LOCAL_MODULES.includes(module) ? hostname() : '';
  const { AUTH_FILE: file, AUTH_MODULE: kind = 'dbm' } = Object.fromEntries(lines);
  const isOpaque =
    /local_\w+_authenticate/.test(module) || (/URL\*=|dacsauth\s*\(/.test(text) && module === '');
  const isListable = module === 'apache' && !/dbm/i.test(kind) && !/\*=|\$\{/.test(text);
  return {
    description: JSON.stringify([module, machine, text, surroundingsOf(text, jurisdiction)]),
    kind: isOpaque ? 'opaque' : 'named',
    file: isListable ? file : undefined,
  };
}

function findSources(jurisdiction: Jurisdiction): Sources {
  if (jurisdiction.isStandalone) return { mark: '', stores: [], outside: [] };
  const stores = new Set<Store>();
  const outside: OutsideSource[] = [];
  const factors: OutsideSource[] = [];
  for (const block of jurisdiction.clauses.filter(({ name }) => name === 'Auth')) {
    const lines = linesOf(block, jurisdiction);
    const {
      URL: fixed,
      'URL*': computed = '',
      FLAGS: flags = '',
      EXPR: test = '',
    } = Object.fromEntries(lines);
    const url = fixed ?? /^"(\w+)"$/.exec(computed)?.[1] ?? '';
    const module = url.replace(/^local_(.*)_authenticate$/, '$1');
    const [accounts, factor] = [ACCOUNT_STORES.get(module), FACTOR_STORES.get(module)];
    if (ASKS_PASSWDS.test(test) && !/vfs/i.test(test)) stores.add(jurisdiction.store('passwds'));
    if (accounts) stores.add(jurisdiction.store(accounts));
    else if (/second_factor/i.test(flags)) continue;
    else if (factor)
      factors.push({ description: placeOf(jurisdiction.store(factor)), kind: 'factor' });
    else outside.push(outsideSource(module, lines, jurisdiction));
  }
  // A store of factors counts as a source of accounts only if there is no other.
  if (stores.size + outside.length === 0) {
    stores.add(jurisdiction.store('passwds'));
    outside.push(...factors);
  }
  const named = jurisdiction.setting('ACCOUNT_HOME');
  const parts = [...[...stores].map(placeOf), ...outside.map(({ description }) => description)];
  return { mark: markOf(named === undefined ? parts : [named]), stores: [...stores], outside };
}

const known = new WeakMap<Jurisdiction, Sources>();

/** Works out from a jurisdiction's Auth clauses where its accounts come from. */
export function sourcesOf(jurisdiction: Jurisdiction): Sources {
  const sources = known.get(jurisdiction) ?? findSources(jurisdiction);
  known.set(jurisdiction, sources);
  return sources;
}
