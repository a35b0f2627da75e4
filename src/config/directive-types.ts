import { LEVELS, type Level } from '../log/log.js';
import { parseNetwork, type Network } from '../names/address.js';
import { isName } from '../names/identity.js';
import { parseRolePatterns, type RolePattern } from '../names/role-patterns.js';
import { parseUserPattern, type UserPattern } from '../names/user-pattern.js';
import { parseStoreUri, type StoreAddress } from '../store/open.js';
import { integer, keyword, matching, webUrl, type ValueType } from './types.js';

const hostName = matching(
  'domain',
  /^\.?[a-z\d_-]+(\.[a-z\d_-]+)*$/i,
  'a domain such as example.com',
);

export const domain: ValueType<string> = {
  label: 'domain',
  parse: (text, reading) => hostName.parse(text, reading).replace(/^\./, '').toLowerCase(),
};

export const identity: ValueType<UserPattern> = {
  label: 'identity',
  parse(text) {
    const pattern = parseUserPattern(text.trim());
    if (pattern.kind !== 'user' && pattern.kind !== 'role')
      throw new Error('name one user, as JUR:user or :user, or a group, as %JUR:name');
    return pattern;
  },
};

export const rolePatterns: ValueType<RolePattern[]> = {
  label: 'patterns',
  parse: parseRolePatterns,
};

export const network: ValueType<Network> = { label: 'address or CIDR', parse: parseNetwork };

export const origin: ValueType<string> = {
  label: 'origin',
  parse(text, reading) {
    const url = webUrl.parse(text, reading);
    if (url.href === `${url.origin}/` && !url.host.includes('*')) return url.origin;
    throw new Error(
      'give only a scheme, a whole host name and a port, such as https://app.example.org',
    );
  },
};

export const baseUrl: ValueType<string> = {
  label: 'URL',
  parse(text, reading) {
    const url = webUrl.parse(text, reading);
    if (url.href !== url.origin + url.pathname || url.host.includes('*'))
      throw new Error(
        'give only a scheme, a host, a port and a path, such as https://auth.example.com',
      );
    return url.href.replace(/\/+$/, '');
  },
};

export const logLevel: ValueType<Level> = keyword(
  {
    ...Object.fromEntries(Object.keys(LEVELS).map((level) => [level, level as Level])),
    warning: 'warn',
    crit: 'critical',
    emerg: 'emergency',
  },
  'level',
);

export const logFilter: ValueType<{ audit?: Level; sensitive?: Level }> = {
  label: 'class and level',
  parse(text, reading) {
    const [, kind, level = ''] = /^\s*(audit|sensitive)\s+(\w+)\s*$/i.exec(text) ?? [];
    if (kind !== undefined) return { [kind.toLowerCase()]: logLevel.parse(level, reading) };
    reading.warn('ignored; only "audit LEVEL" and "sensitive LEVEL" have an effect here');
    return {};
  },
};

export type Terminators = readonly [string, string, string, string];

export const terminators: ValueType<Terminators> = {
  label: 'strings',
  parse(text) {
    const parts = text.split(',').map((part) => part.trim());
    if (parts.every((part) => /^[!-~]+$/.test(part) && !/[;="\\]/.test(part))) {
      const [a = '', b = '', c = '', d = ''] = parts;
      if (parts.length === 1) return [a, a + a, a, a];
      if (parts.length === 4) return [a, b, c, d];
    }
    throw new Error('give one string, or four with commas between, without blanks or ; = " \\');
  },
};

/** The least number of characters (L), capitals (C), digits (D) and punctuation marks (P). */
export type Constraints = Readonly<Record<'L' | 'C' | 'D' | 'P', number>>;

export function parseConstraints(text: string): Constraints {
  const counts = { L: 0, C: 0, D: 0, P: 0 };
  for (const term of /^\s*(none)?\s*$/i.test(text) ? [] : text.split(',')) {
    const [, count, kind] = /^\s*(\d{1,3})([LCDP])\s*$/.exec(term.toUpperCase()) ?? [];
    if (kind === undefined)
      throw new Error(`"${term}" is not a count and L, C, D or P, as in "8L,1D"`);
    counts[kind as keyof Constraints] = Number(count);
  }
  return counts;
}

export const constraints: ValueType<Constraints> = { label: 'counts', parse: parseConstraints };

export const passwordDigest: ValueType<'argon2id'> = {
  label: 'algorithm',
  parse(text, { warn }) {
    if (!/^\s*(argon2|sha|md5|crypt|pbkdf2|scrypt|bcrypt|blake2)/i.test(text)) {
      throw new Error(`"${text}" is not a known digest; write "argon2id"`);
    }
    if (!/^\s*argon2id\s*$/i.test(text)) warn(`${text} is not used; passwords get argon2id`);
    return 'argon2id';
  },
};

export interface StoreLine {
  readonly itemType: string;
  readonly address: StoreAddress;
}

export const storeLine: ValueType<StoreLine> = {
  label: '[item_type]URI',
  parse(text, { home }) {
    const [, itemType = '', uri = ''] = /^\s*\[([^\]]*)\](.*)$/s.exec(text) ?? [];
    if (!isName(itemType))
      throw new Error('write "[item_type]URI", as in "[roles]dacs-kwv-fs:roles"');
    return { itemType, address: parseStoreUri(uri, home) };
  },
};

export const countOrNone: ValueType<number> = {
  label: 'integer or none',
  parse: (text, reading) =>
    /^\s*none\s*$/i.test(text) ? Infinity : integer(1).parse(text, reading),
};

export interface HttpAuth {
  readonly scheme: 'Basic' | 'Digest';
  readonly realm: string;
  readonly patterns: readonly string[];
}

export function checkUrlPattern(pattern: string): string {
  if (/^(\/[^*?]*|(\/[^*?]*)?\/\*|\*)$/.test(pattern) && !/\/\.\.?(\/|$)/.test(pattern))
    return pattern === '*' ? '/*' : pattern;
  throw new Error(`"${pattern}" is not a path such as /page or /folder/*`);
}

export const httpAuth: ValueType<HttpAuth> = {
  label: 'scheme, realm and paths',
  parse(text) {
    const [, scheme, quoted, bare, rest = ''] =
      /^\s*(basic|digest)\s+(?:"([ !#-[\]-~]+)"|([\w.@-]+))\s+(\S.*)$/is.exec(text) ?? [];
    if (scheme === undefined)
      throw new Error(
        'write Basic or Digest, a realm of plain ASCII in double quotes, and one or more paths',
      );
    return {
      scheme: /^b/i.test(scheme) ? 'Basic' : 'Digest',
      realm: quoted ?? bare ?? '',
      patterns: rest.trim().split(/\s+/).map(checkUrlPattern),
    };
  },
};
