import { foldCase, type Naming } from './identity.js';
import { isRoleDescriptor } from './roles.js';

/** A role in which `*` stands for any text. Like a rule's `%:ops`, `ops` takes in `ops/oncall`. */
export interface RolePattern {
  readonly exact: RegExp;
  readonly folded: RegExp;
}

function toRegExp(pattern: string): RegExp {
  const parts = pattern.split(/\*+/).map((part) => part.replace(/[\\^$.+?()[\]{}|]/g, '\\$&'));
  return new RegExp(`^${parts.join('.*')}(/|$)`, 'u');
}

/** Reads patterns with commas between them. An empty text has none. */
export function parseRolePatterns(text: string): RolePattern[] {
  return (text.trim() === '' ? [] : text.split(',')).map((written) => {
    const pattern = written.trim().normalize();
    if (pattern === '' || !isRoleDescriptor(pattern.replaceAll('*', 'x')))
      throw new Error(`"${pattern}" is not a role, or a pattern such as wiki-*`);
    return { exact: toRegExp(pattern), folded: toRegExp(foldCase(pattern)) };
  });
}

export function matchingRoles(
  roles: readonly string[],
  patterns: readonly RolePattern[],
  { ignoreCase }: Naming,
): string[] {
  return roles.filter((role) => {
    const text = ignoreCase ? foldCase(role) : role;
    return patterns.some(({ exact, folded }) => (ignoreCase ? folded : exact).test(text));
  });
}
