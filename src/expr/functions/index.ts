import type { Builtin } from './builtin.js';
import { BYTE_FUNCTIONS } from './bytes.js';
import { CONTEXT_FUNCTIONS } from './context.js';
import { LDAP_FUNCTIONS } from './ldap.js';
import { PATTERN_FUNCTIONS } from './patterns.js';
import { STRING_FUNCTIONS } from './strings.js';

/** Every function that an expression may call. */
export const FUNCTIONS: ReadonlyMap<string, Builtin> = new Map(
  [BYTE_FUNCTIONS, CONTEXT_FUNCTIONS, LDAP_FUNCTIONS, PATTERN_FUNCTIONS, STRING_FUNCTIONS].flatMap(
    (group) => Object.entries(group),
  ),
);
