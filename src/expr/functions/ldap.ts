import { isBelow, rdnsOf, unescapeValue } from '../../names/distinguished-name.js';
import { splitOnce } from '../../text/decode.js';
import { toInteger, toText, type Value } from '../values.js';
import { choose, type Builtins } from './builtin.js';

function sides(rdn: string): [string, string] {
  const pair = splitOnce(rdn, '=');
  if (!pair) throw new Error('a name component must be type=value');
  return pair;
}

function component(dn: string, position: Value): string {
  const number = Number(toInteger(position));
  const rdn = number === 0 ? undefined : rdnsOf(dn).at(number > 0 ? number - 1 : number);
  if (rdn === undefined) throw new Error('the name has no such component');
  return rdn;
}

const OPERATIONS: Record<string, (name: string, argument: Value) => Value> = {
  dn_below: (dn, base) => BigInt(isBelow(dn, toText(base ?? ''))),
  dn_index: component,
  dn_length: (dn) => BigInt(rdnsOf(dn).length),
  rdn_attrtype: (rdn) => sides(rdn)[0].trim(),
  rdn_attrvalue: (rdn) => unescapeValue(sides(rdn)[1]),
};

/** The expression functions that work on LDAP names. */
export const LDAP_FUNCTIONS: Builtins = {
  ldap: {
    usage: 'operation, name [, position or base]',
    meaning:
      'Takes a distinguished name apart: `dn_length`, `dn_index` (1 is leftmost, -1 rightmost), `rdn_attrtype`, `rdn_attrvalue`. `dn_below` is true if the name lies in the subtree under the base.',
    arity: [2, 3],
    run: ([operation, name, argument]) => choose(operation, OPERATIONS)(toText(name), argument),
  },
};
