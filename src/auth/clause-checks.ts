import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Setting } from '../config/settings.js';
import { specIn } from '../config/types.js';
import { checkStyle } from '../modules/plumbing/invoke.js';
import type { Description } from '../modules/plumbing/module.js';
import { isAnswer, isStandardArgument } from '../modules/plumbing/wire.js';
import { AUTH_MODULES, builtInLike, ROLES_MODULES } from '../modules/registry.js';
import { isName } from '../names/identity.js';
import { didYouMean, messageOf } from '../text/messages.js';
import type { Pairs } from '../text/url-encoding.js';
import type { AnyClause, AuthClause, RolesClause } from './clause.js';
import type { Option } from './clause-directives.js';

export function fault(clause: AnyClause, jurisdiction: Jurisdiction, message: string): void {
  jurisdiction.reader.problems.error(
    clause.block,
    `<${clause.block.name} id="${clause.id}">: ${message}`,
  );
}

function checkSource(clause: AnyClause, jurisdiction: Jurisdiction, usesExpr: boolean): void {
  const given = ['URL', 'URL*', 'EXPR'].filter((name) => clause.written.has(name));
  if (given.length > 1) fault(clause, jurisdiction, `${given.join(' and ')} exclude each other`);
  else if (usesExpr && given[0] !== 'EXPR')
    fault(clause, jurisdiction, 'the style expr needs EXPR, and no URL');
  else if (given.length === 0) fault(clause, jurisdiction, 'URL is required, such as URL "passwd"');
}

function fixedOptions(
  clause: AnyClause,
  jurisdiction: Jurisdiction,
): { line: Setting<Option>; option: Option }[] {
  return clause.options.flatMap((line) => {
    const option = line.varies ? undefined : line.value(jurisdiction.variables.scope());
    return option ? [{ line, option }] : [];
  });
}

function checkOptionNames(
  clause: AnyClause,
  jurisdiction: Jurisdiction,
  target: Description | URL | undefined,
): void {
  const { problems } = jurisdiction.reader;
  const builtIn = target instanceof URL ? undefined : target;
  const module = builtInLike(target, [...AUTH_MODULES, ...ROLES_MODULES]);
  const seen = new Set<string>();
  for (const {
    line,
    option: [name],
  } of fixedOptions(clause, jurisdiction)) {
    const spec = module && specIn(module.options, name);
    const mayRepeat = spec
      ? spec.repeats
      : (module?.passesOthers ?? name.endsWith('SELECTOR*')) && !isStandardArgument(name);
    if (seen.has(name) && !mayRepeat) problems.error(line, `${line.name}: ${name} is given twice`);
    seen.add(name);
    if (!builtIn || spec || builtIn.passesOthers || isStandardArgument(name) || isAnswer(name))
      continue;
    const message = `${line.name}: ${builtIn.name} has no option ${name}${didYouMean(name, Object.keys(builtIn.options))}`;
    if (line.name === 'OPTION') problems.warn(line, message);
    else problems.error(line, message);
  }
}

function checkOptionValues(
  clause: AnyClause,
  jurisdiction: Jurisdiction,
  check: (options: Pairs) => string[],
): void {
  const { problems } = jurisdiction.reader;
  const fixed = fixedOptions(clause, jurisdiction);
  const incomplete = fixed.length < clause.options.length || clause.written.has('OPTION*');
  try {
    for (const warning of check(fixed.map(({ option }) => option))) {
      if (!incomplete) problems.warn(clause.block, warning);
    }
  } catch (error) {
    for (const message of error instanceof AggregateError
      ? error.errors.map(messageOf)
      : [messageOf(error)]) {
      const line = fixed.findLast(({ option: [name] }) => message.startsWith(`${name}:`))?.line;
      // What is missing now may be supplied during the sign-in.
      if (line && !message.endsWith('given twice')) problems.error(line, message);
      else if (!line && !incomplete) fault(clause, jurisdiction, message);
    }
  }
}

/** Reports what is wrong with an Auth clause, before any request is served. */
export function checkAuthClause(clause: AuthClause, jurisdiction: Jurisdiction): void {
  for (const name of ['STYLE', 'CONTROL']) {
    if (!clause.written.has(name)) fault(clause, jurisdiction, `${name} is required`);
  }
  const [target, style] = [clause.constant('URL'), clause.constant('STYLE')?.style];
  checkSource(clause, jurisdiction, style === 'expr');
  if (style && style !== 'expr' && clause.has('EXPR'))
    fault(clause, jurisdiction, 'EXPR needs STYLE "expr"');
  checkOptionNames(clause, jurisdiction, target);
  if (!target || target instanceof URL || !style || style === 'expr') return;
  jurisdiction.reader.problems.attempt(clause.lines('STYLE')[0] ?? clause.block, 'STYLE', () =>
    checkStyle(target, style),
  );
  checkOptionValues(clause, jurisdiction, (options) => target.check(options, jurisdiction, style));
}

export function checkRolesClause(clause: RolesClause, jurisdiction: Jurisdiction): void {
  const target = clause.constant('URL');
  checkSource(clause, jurisdiction, false);
  checkOptionNames(clause, jurisdiction, target);
  if (!target || target instanceof URL) return;
  checkOptionValues(clause, jurisdiction, (options) => target.check(options, jurisdiction));
}

export function checkIds(clauses: readonly AnyClause[], jurisdiction: Jurisdiction): void {
  for (const clause of clauses) {
    const first = clauses.find(({ id }) => id === clause.id);
    if (!isName(clause.id))
      fault(clause, jurisdiction, 'the id must be a letter, then any letters, digits, "-" and "_"');
    else if (first !== clause)
      fault(clause, jurisdiction, `line ${first?.block.line} has this id already`);
  }
}

export function checkRolesUses(clauses: readonly AuthClause[], jurisdiction: Jurisdiction): void {
  const users = clauses.filter((clause) => clause.constant('STYLE')?.rolesUse);
  const setter = users.find((clause) => clause.constant('STYLE')?.rolesUse === 'set_roles');
  for (const clause of setter ? users.filter((other) => other !== setter) : []) {
    fault(
      clause,
      jurisdiction,
      `clause ${setter?.id} has set_roles, so no other may have set_roles or add_roles`,
    );
  }
}
