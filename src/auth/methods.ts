import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Expression } from '../expr/compile.js';
import { needsPassword, needsUsername } from '../modules/styles.js';
import type { AuthClause } from './clause.js';
import { isEnabled } from './control.js';
import { stacksOf } from './stacks.js';

export interface Field {
  readonly required: boolean;
}

/** One way to sign in, as a form offers it. */
export interface Method {
  /** The AUTH_ID, or empty for the method that needs none. */
  readonly id: string;
  readonly label: string;
  /** Those of USERNAME, PASSWORD and AUXILIARY that it reads. */
  readonly fields: ReadonlyMap<string, Field>;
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
  ];
}

function describe(id: string, clauses: readonly AuthClause[]): Method {
  const fields = new Map<string, Field>();
  for (const name of ['USERNAME', 'PASSWORD', 'AUXILIARY']) {
    const isUsed = clauses.some((clause) =>
      [...argumentsNeeded(clause), ...argumentsRead(clause)].includes(name),
    );
    if (isUsed)
      fields.set(name, {
        required: clauses.every((clause) => argumentsNeeded(clause).includes(name)),
      });
  }
  const own = id === '' ? clauses : clauses.filter((clause) => clause.id === id);
  const fallback =
    id === '' ? 'Standard' : id.charAt(0).toUpperCase() + id.slice(1).replace(/[-_]+/g, ' ');
  return {
    id,
    fields,
    label: own.map((clause) => clause.constant('LABEL')).find(Boolean) ?? fallback,
  };
}

/** The method without an AUTH_ID, if any clause serves it, and one for each user_sufficient clause. */
export function methodsOf(jurisdiction: Jurisdiction): Method[] {
  const { auth } = stacksOf(jurisdiction);
  const choosable = auth.filter((clause) => clause.constant('CONTROL') === 'user_sufficient');
  return ['', ...choosable.map(({ id }) => id)].flatMap((id) => {
    const enabled = auth.filter((clause) =>
      isEnabled(clause.constant('CONTROL') ?? 'optional', clause.id, id || undefined),
    );
    return enabled.length === 0 ? [] : describe(id, enabled);
  });
}
