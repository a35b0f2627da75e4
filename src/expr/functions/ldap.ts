import { splitOnce } from '../../text/decode.js';
import { toInteger, toText, type Value } from '../values.js';
import { choose, type Builtins } from './builtin.js';

function components(dn: string): string[] {
  const found = dn.match(/(?:\\.|"[^"]*"|[^,\\])+/gs) ?? [];
  return found.map((rdn) => rdn.trimStart().replace(/(?<![\\ ]) +$/, ''));
}

function sides(rdn: string): [string, string] {
  const pair = splitOnce(rdn, '=');
  if (!pair) throw new Error('a name component must be type=value');
  return pair;
}

/** Undoes the escapes of RFC 4514, where `\C3\A9` is one character. */
function unescape(value: string): string {
  const bare = value.trimStart().replace(/^"(.*)"$/s, '$1');
  return bare.replace(/((?:\\[\da-f]{2})+)|\\(.)/gis, (_, hex?: string, char?: string) =>
    hex === undefined ? (char ?? '') : Buffer.from(hex.replaceAll('\\', ''), 'hex').toString(),
  );
}

function component(dn: string, position: Value): string {
  const number = Number(toInteger(position));
  const rdn = number === 0 ? undefined : components(dn).at(number > 0 ? number - 1 : number);
  if (rdn === undefined) throw new Error('the name has no such component');
  return rdn;
}

const OPERATIONS: Record<string, (name: string, position: Value) => Value> = {
  dn_index: component,
  dn_length: (dn) => BigInt(components(dn).length),
  rdn_attrtype: (rdn) => sides(rdn)[0].trim(),
  rdn_attrvalue: (rdn) => unescape(sides(rdn)[1]),
};

export const LDAP_FUNCTIONS: Builtins = {
  ldap: {
    usage: 'operation, name [, position]',
    meaning:
      'Takes a distinguished name apart: `dn_length`, `dn_index` (1 is leftmost, -1 rightmost), `rdn_attrtype`, `rdn_attrvalue`.',
    arity: [2, 3],
    run: ([operation, name, position]) => choose(operation, OPERATIONS)(toText(name), position),
  },
};
