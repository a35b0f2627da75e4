import type { Expression } from '../expr/compile.js';
import type { Variable } from '../expr/lexer.js';
import type { RolesClause } from './clause.js';

const OF_THE_USER = [
  'DACS_USERNAME',
  'DACS_IDENTITY',
  'DACS_JURISDICTION',
  'DACS_VERSION',
  'CURRENT_USERNAME',
  'CURRENT_ROLES',
  'LAST_ROLES',
];
const BODY = ['INIT*', 'URL*', 'EXPR', 'OPTION*', 'EXIT*'] as const;

/** Which parts of a Roles clause can run again, long after the sign-in and without its request. */
export interface Repeatable {
  readonly predicate: boolean;
  readonly body: boolean;
  /** The body needs only the user's name, though it may ask a directory or another server. */
  readonly byName: boolean;
  /** It reads or changes what other clauses give. */
  readonly isLinked: boolean;
  /** A part that cannot might have held back another clause's roles. */
  readonly mayWithhold: boolean;
}

function is({ namespace, name }: Variable, ...names: string[]): boolean {
  return namespace === 'Auth' && names.includes(name);
}

function restsOnUserAlone(expression: Expression | undefined): boolean {
  if (!expression) return false;
  const { reads, assigns, calls } = expression;
  const isOwn = ({ namespace, name }: Variable): boolean =>
    namespace === 'Options' ||
    (namespace === '' && assigns.some((each) => each.namespace === '' && each.name === name));
  return (
    reads.every((each) => is(each, ...OF_THE_USER) || isOwn(each)) &&
    [...calls].every(([name, { dependsOn, waits }]) => !dependsOn && !waits && name !== 'undef')
  );
}

function reachesOtherClauses(expression: Expression | undefined): boolean {
  if (!expression) return true;
  const { reads, assigns, calls } = expression;
  return (
    reads.some((each) => is(each, 'CURRENT_ROLES')) ||
    assigns.some((each) => each.namespace === 'Auth' && !is(each, 'LAST_ROLES')) ||
    calls.has('setvar') ||
    calls.has('undef')
  );
}

function examine(clause: RolesClause): Repeatable {
  // Undefined stands for a line that is not known without a request.
  const expressions = (name: (typeof BODY)[number] | 'PREDICATE'): (Expression | undefined)[] =>
    clause
      .lines(name)
      .map(({ varies, value }) =>
        varies ? undefined : value(clause.jurisdiction.variables.scope()),
      );
  const [tests, steps] = [expressions('PREDICATE'), BODY.flatMap(expressions)];
  const target = clause.constant('URL');
  const isLocal = clause.has('EXPR') || (!(target instanceof URL) && target?.isLive === true);
  const predicate = tests.every(restsOnUserAlone);
  const byName =
    (clause.has('EXPR') || target !== undefined) &&
    steps.every(restsOnUserAlone) &&
    clause.options.every(({ varies }) => !varies);
  const body = isLocal && byName;
  const readsLast = (each: Expression | undefined): boolean =>
    each?.reads.some((variable) => is(variable, 'LAST_ROLES')) ?? true;
  return {
    predicate,
    body,
    byName,
    isLinked:
      [...tests, ...steps].some(reachesOtherClauses) ||
      // In EXIT*, that variable holds the clause's own roles.
      [...tests, ...BODY.filter((name) => name !== 'EXIT*').flatMap(expressions)].some(readsLast),
    mayWithhold:
      (!predicate && tests.some((each) => reachesOtherClauses(each) || readsLast(each))) ||
      (!body && steps.some(reachesOtherClauses)),
  };
}

const examined = new WeakMap<RolesClause, Repeatable>();

export function repeatableParts(clause: RolesClause): Repeatable {
  const parts = examined.get(clause) ?? examine(clause);
  examined.set(clause, parts);
  return parts;
}
