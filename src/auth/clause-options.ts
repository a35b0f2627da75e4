import { unmetConstraints } from '../accounts/password-rules.js';
import { valuesOf, type Setting } from '../config/settings.js';
import { parseValue, type ValueType } from '../config/types.js';
import type { Expression } from '../expr/compile.js';
import type { Scope } from '../expr/scope.js';
import { toText } from '../expr/values.js';
import { overridden, valueIn } from '../modules/plumbing/wire.js';
import type { Caller } from '../sessions/session.js';
import type { Pairs } from '../text/url-encoding.js';
import { located, type AnyClause, type AuthClause } from './clause.js';
import { parseOption } from './clause-directives.js';

/** The names in a namespace that have a value, with those values as text. */
export function snapshot(scope: Scope, namespace: string, prefix = ''): Pairs {
  const pairs: [string, string][] = [];
  for (const name of scope.names(namespace).filter((each) => each.startsWith(prefix))) {
    const value = scope.get(namespace, name);
    if (value !== undefined) pairs.push([name, toText(value)]);
  }
  return pairs;
}

/** Starts a clause's Options namespace afresh, with the standard arguments. */
export function resetOptions(scope: Scope, standard: Pairs): void {
  scope.reset('Options');
  for (const [name, value] of standard) scope.set('Options', name, value);
}

/** Puts the OPTION lines into the Options namespace, and returns them with their repeats. */
export function applyOptions(clause: AnyClause, scope: Scope): Pairs {
  const written = valuesOf(clause.options, scope);
  for (const [name, value] of written) scope.set('Options', name, value);
  return written;
}

/** Evaluates the OPTION* lines, and returns all that the Options namespace then holds. */
export async function finishOptions(
  lines: readonly Setting<Expression>[],
  written: Pairs,
  scope: Scope,
): Promise<Pairs> {
  for (const line of lines) {
    try {
      const source = line.value(scope);
      const isComputed = source !== undefined && source.reads.length + source.calls.size > 0;
      scope.set('Options', ...parseOption(toText(await source?.run(scope)), isComputed));
    } catch (error) {
      throw located(line, error);
    }
  }
  const current = snapshot(scope, 'Options');
  const untouched = written.filter(([name]) => valueIn(written, name) === valueIn(current, name));
  return overridden(current, untouched);
}

/** What URL, or the value of URL*, names. */
export async function targetOf<T>(
  clause: AnyClause,
  fixed: T | undefined,
  type: ValueType<T>,
  { scope }: Caller,
): Promise<T> {
  if (fixed !== undefined) return fixed;
  const url = await clause.run('URL*', scope);
  try {
    return parseValue(type, toText(url));
  } catch (error) {
    throw located({ ...clause.block, name: 'URL*' }, error);
  }
}

export function auditPasswords(
  clause: AuthClause,
  args: Pairs,
  { jurisdiction, scope, log }: Caller,
): void {
  for (const { name, constraints } of clause.value('PASSWORD_AUDIT', scope)) {
    const password = valueIn(args, name);
    const wanted = constraints ?? jurisdiction.setting('PASSWORD_CONSTRAINTS', scope);
    if (!password || unmetConstraints(wanted, password) === '') continue;
    // Saying which count it misses would narrow a search for the password.
    log.audit('weak-password', `${name} does not have ${unmetConstraints(wanted)}`, {
      sensitive: true,
      clause: clause.id,
      username: valueIn(args, 'USERNAME'),
    });
  }
}
