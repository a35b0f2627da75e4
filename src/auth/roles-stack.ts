import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Scope } from '../expr/scope.js';
import { isTrue, toText } from '../expr/values.js';
import type { Log } from '../log/log.js';
import { externalRolesModule } from '../modules/plumbing/external.js';
import { invokeRoles } from '../modules/plumbing/invoke.js';
import type { Call, RolesModule } from '../modules/plumbing/module.js';
import { overridden, rolesCallOf, standardArguments } from '../modules/plumbing/wire.js';
import { formatIdentity, identityIn, type Identity } from '../names/identity.js';
import { isRoleDescriptor, joinRoles } from '../names/roles.js';
import type { RoleSources } from '../sessions/records.js';
import type { Caller } from '../sessions/session.js';
import { messageOf } from '../text/messages.js';
import type { Pairs } from '../text/url-encoding.js';
import type { RolesClause } from './clause.js';
import { ROLES_DIRECTIVES } from './clause-directives.js';
import { watched } from './clause-health.js';
import { applyOptions, finishOptions, resetOptions, targetOf } from './clause-options.js';
import { stacksOf } from './stacks.js';

/** The parts of a clause that are not to run again, with what they gave before. */
export interface Settled {
  readonly applies?: boolean;
  readonly roles?: string;
  /** Takes the place of calling the clause's module. */
  readonly ask?: (module: RolesModule, call: Call) => Promise<string>;
}

export interface RolesResult {
  readonly roles: string;
  /** No clause has failed. */
  readonly areWhole: boolean;
  readonly outcomes: RoleSources['clauses'];
}

/**
 * Null if the clause does not apply. Rejects on an error in INIT*, URL*, OPTION* or EXIT*. Other
 * errors mean no roles.
 */
async function runRolesClause(
  clause: RolesClause,
  caller: Caller,
  standard: Pairs,
  failed: () => void,
  settled: Settled,
): Promise<string | null> {
  const { scope, log } = caller;
  const none = (error: unknown): string => {
    failed();
    log.write('error', messageOf(error), { clause: clause.id });
    return '';
  };
  resetOptions(scope, standard);
  const applies =
    settled.applies ??
    (!clause.has('PREDICATE') || isTrue(await clause.run('PREDICATE', scope).catch(none)));
  if (!applies) return null;
  if (settled.roles !== undefined) {
    scope.set('Auth', 'LAST_ROLES', settled.roles);
    return settled.roles;
  }
  const written = applyOptions(clause, scope);
  await clause.run('INIT*', scope);
  const target = clause.has('EXPR')
    ? undefined
    : await targetOf(clause, clause.value('URL', scope), ROLES_DIRECTIVES.URL.type, caller);
  const args = overridden(
    await finishOptions(clause.lines('OPTION*'), written, scope),
    clause.directives(scope),
  );
  const ask = settled.ask ?? ((module, call) => watched(clause, log, invokeRoles(module, call)));
  const found = target
    ? ask(target instanceof URL ? externalRolesModule(target) : target, rolesCallOf(caller, args))
    : clause.run('EXPR', scope).then((value) => (isTrue(value) ? toText(value) : ''));
  scope.set('Auth', 'LAST_ROLES', await found.catch(none));
  await clause.run('EXIT*', scope);
  const roles = toText(scope.get('Auth', 'LAST_ROLES'));
  return isRoleDescriptor(roles) ? roles : none('the clause gave roles that are not valid');
}

/** Puts the user into the Auth namespace, and returns a roles module's standard arguments. */
export function describeUser(scope: Scope, identity: Identity): Pairs {
  const standard: Pairs = [
    ['DACS_USERNAME', identity.username],
    ...standardArguments(identity.jurisdiction),
  ];
  for (const [name, value] of standard) scope.set('Auth', name, value);
  scope.set('Auth', 'DACS_IDENTITY', formatIdentity(identity));
  return standard;
}

/** Runs the Roles clauses, and adds their roles to those that the Auth stack gave. */
export async function runRolesStack(
  clauses: readonly RolesClause[],
  caller: Caller,
  identity: Identity,
  initial: string,
  settled: (clause: RolesClause) => Settled = () => ({}),
): Promise<RolesResult> {
  const { scope, log } = caller;
  const standard = describeUser(scope, identity);
  scope.set('Auth', 'LAST_ROLES', initial);
  scope.set('Auth', 'CURRENT_ROLES', initial);
  let roles = initial;
  let areWhole = true;
  const outcomes: [string, string | null][] = [];
  for (const clause of clauses) {
    try {
      const more = await runRolesClause(
        clause,
        caller,
        standard,
        () => (areWhole = false),
        settled(clause),
      );
      const all = joinRoles(toText(scope.get('Auth', 'CURRENT_ROLES')), more ?? '');
      if (!isRoleDescriptor(all))
        throw new Error('${Auth::CURRENT_ROLES} is not a valid list of roles');
      roles = all;
      outcomes.push([clause.id, more]);
      log.write('debug', 'a Roles clause', {
        clause: clause.id,
        result: 'roles',
        reason: more || 'none',
      });
    } catch (error) {
      log.write('error', `no further Roles clause runs: ${messageOf(error)}`, {
        clause: clause.id,
      });
      areWhole = false;
      break;
    } finally {
      scope.set('Auth', 'CURRENT_ROLES', roles);
    }
  }
  return { roles, areWhole, outcomes };
}

/** Runs a jurisdiction's Roles clauses with no request. Whatever needs one must be `settled`. */
export function runRolesAlone(
  jurisdiction: Jurisdiction,
  username: string,
  log: Log,
  initial: string,
  settled: (clause: RolesClause) => Settled,
): Promise<RolesResult> {
  const scope = jurisdiction.variables.scope();
  scope.set('Auth', 'CURRENT_USERNAME', username);
  const connection = (): Map<string, string> => new Map();
  const caller = { jurisdiction, scope, log, address: '', userAgent: '', connection };
  const identity = identityIn(jurisdiction.naming, username);
  return runRolesStack(stacksOf(jurisdiction).roles, caller, identity, initial, settled);
}
