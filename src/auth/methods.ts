import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Expression } from '../expr/compile.js';
import type { Description } from '../modules/plumbing/module.js';
import { isCard, needsPassword, needsUsername } from '../modules/plumbing/styles.js';
import { CARD_TOKEN } from '../modules/plumbing/wire.js';
import { AUTH_MODULES, builtInLike } from '../modules/registry.js';
import type { AuthClause } from './clause.js';
import { isEnabled } from './control.js';
import { isSecondFactor } from './second-factor.js';
import { stacksOf } from './stacks.js';

export interface Field {
  readonly required: boolean;
  /** Set where the usual label would mislead. */
  readonly label: string | undefined;
}

/** One way to sign in, as a form offers it. */
export interface Method {
  /** The AUTH_ID, or empty for the method that needs none. */
  readonly id: string;
  readonly label: string;
  /** The label is the administrator's: a LABEL or a clause's id. */
  readonly isNamed: boolean;
  /** Those of USERNAME, PASSWORD, AUXILIARY and xmlToken that it reads. */
  readonly fields: ReadonlyMap<string, Field | undefined>;
}

function argumentsRead(clause: AuthClause): string[] {
  const scope = clause.jurisdiction.variables.scope();
  const hooks = (['PREDICATE', 'INIT*', 'URL*', 'OPTION*', 'EXPR', 'EXIT*'] as const).flatMap(
    (name) =>
      clause.lines(name).flatMap((line): Expression[] | Expression => line.value(scope) ?? []),
  );
  return [...hooks.flatMap(({ reads }) => reads), ...clause.options.flatMap(({ reads }) => reads)]
    .filter(({ namespace }) => namespace === 'Args' || namespace === 'Options')
    .map(({ name }) => name);
}

function argumentsNeeded(clause: AuthClause): string[] {
  const style = clause.constant('STYLE')?.style ?? 'password';
  return [
    ...(needsUsername(style) ? ['USERNAME'] : []),
    ...(needsPassword(style) ? ['PASSWORD'] : []),
    ...(isCard(style) ? [CARD_TOKEN] : []),
  ];
}

function labelsOf(clause: AuthClause): Readonly<Record<string, string | undefined>> {
  return (
    builtInLike(clause.constant('URL'), AUTH_MODULES)?.fields?.[
      clause.constant('STYLE')?.style ?? 'password'
    ] ?? {}
  );
}

/** Whether a clause takes anything from this argument of the request. */
export function usesArgument(clause: AuthClause, name: string): boolean {
  return (
    name in labelsOf(clause) ||
    [...argumentsNeeded(clause), ...argumentsRead(clause)].includes(name)
  );
}

function fieldOf(name: string, clauses: readonly AuthClause[]): Field | undefined {
  const users = clauses.filter((clause) => usesArgument(clause, name));
  const [label, other] = new Set(users.map((clause) => labelsOf(clause)[name]));
  if (users.length === 0) return undefined;
  const required = clauses.every(
    (clause) => isSecondFactor(clause) || argumentsNeeded(clause).includes(name),
  );
  return {
    required,
    label:
      other === undefined && users.every((clause) => name in labelsOf(clause)) ? label : undefined,
  };
}

function describe(id: string, clauses: readonly AuthClause[]): Method {
  const fields = new Map(
    ['USERNAME', 'PASSWORD', 'AUXILIARY', CARD_TOKEN].map((name) => [name, fieldOf(name, clauses)]),
  );
  const own = id === '' ? clauses : clauses.filter((clause) => clause.id === id);
  const usual = fields.get('PASSWORD') ? 'Your password' : 'The usual way';
  const fallback =
    id === '' ? usual : id.charAt(0).toUpperCase() + id.slice(1).replace(/[-_]+/g, ' ');
  const label = own.map((clause) => clause.constant('LABEL')).find(Boolean);
  return { id, fields, label: label ?? fallback, isNamed: id !== '' || label !== undefined };
}

/**
 * Lists the ways to sign in: one without an AUTH_ID, if any clause serves it, and one for each
 * user_sufficient clause.
 */
export function methodsOf(jurisdiction: Jurisdiction): Method[] {
  const { auth } = stacksOf(jurisdiction);
  const choosable = auth.filter((clause) => clause.constant('CONTROL') === 'user_sufficient');
  return ['', ...choosable.map(({ id }) => id)].flatMap((id) => {
    const enabled = auth.filter((clause) =>
      isEnabled(clause.constant('CONTROL') ?? 'optional', clause.id, id || undefined),
    );
    // If the chosen clause succeeds, those after it do not run.
    const end = id === '' ? undefined : enabled.findIndex((clause) => clause.id === id) + 1;
    return enabled.every(isSecondFactor) ? [] : describe(id, enabled.slice(0, end));
  });
}

export function usesModule(jurisdiction: Jurisdiction, module: Description): boolean {
  return stacksOf(jurisdiction).auth.some(
    (clause) => builtInLike(clause.constant('URL'), AUTH_MODULES) === module,
  );
}

export function usesAsSecondFactor(jurisdiction: Jurisdiction, module: Description): boolean {
  return stacksOf(jurisdiction).auth.some(
    (clause) =>
      isSecondFactor(clause) && builtInLike(clause.constant('URL'), AUTH_MODULES) === module,
  );
}
