import { toText } from '../expr/values.js';
import { AUTH_MODULES, builtInLike } from '../modules/registry.js';
import type { RolesUse, Style } from '../modules/styles.js';
import { isRoleDescriptor, joinRoles } from '../names/roles.js';
import type { Pairs } from '../text/url-encoding.js';
import {
  runAuthClause,
  type Candidate,
  type Interruption,
  type Success,
  type Turn,
} from './auth-clause.js';
import type { AuthClause } from './clause.js';
import { conclude, count, EMPTY_TALLY, isEnabled, type Tally } from './control.js';
import type { Failure } from './failure.js';
import { firstFactorUser, isExcused, isSecondFactor } from './second-factor.js';

/** How far a stack has come. Plain data, so that it can wait in a store for a prompt's answer. */
export interface Progress {
  readonly next: number;
  readonly tally: Tally;
  /** A clause with the ident flag has succeeded. */
  readonly identified: boolean;
  readonly styles: readonly Style[];
  /** The accounts here that modules have vouched for. */
  readonly accounts: readonly string[];
  readonly roles: string;
  readonly rolesAreSet: boolean;
  readonly lifetime?: number;
  /** When a certificate that has vouched for the user expires. */
  readonly notAfter?: number;
}

export const START: Progress = {
  next: 0,
  tally: EMPTY_TALLY,
  identified: false,
  styles: [],
  accounts: [],
  roles: '',
  rolesAreSet: false,
};

export type StackResult =
  | { readonly kind: 'passed'; readonly progress: Progress }
  | Failure
  | (Interruption & { readonly progress: Progress; readonly clause: AuthClause });

// A clause that does not succeed must not leave these to one that does.
const OWN_TO_A_CLAUSE = ['CURRENT_USERNAME', 'CREDENTIALS_LIFETIME_SECS', 'MODULE_SKIP'];

function certificateEnd({ style, clause, scope, connection }: Turn): number | undefined {
  const reads = clause.value('EXPR', scope)?.reads ?? [];
  const restsOnIt = style === 'certificate' || reads.some(({ name }) => /^SSL_CLIENT/i.test(name));
  const end = restsOnIt ? connection().get('SSL_CLIENT_V_END') : undefined;
  return end === undefined ? undefined : Date.parse(end);
}

/** A directory's or a provider's "ada" has nothing to do with an account of that name here. */
function vouchesForOurs({ style, clause }: Turn): boolean {
  const module = builtInLike(clause.constant('URL'), AUTH_MODULES);
  return style !== 'expr' && (!module || module.hasOwnAccounts === true);
}

function credit(
  progress: Progress,
  success: Success,
  turn: Turn,
  rolesUse: RolesUse | undefined,
): Progress {
  let roles = rolesUse ? (success.roles ?? '') : '';
  if (!isRoleDescriptor(roles)) {
    turn.log.write('warn', '${Auth::ROLES} is not a valid list of roles, and is ignored', {
      clause: turn.clause.id,
    });
    roles = '';
  }
  const control = turn.clause.value('CONTROL', turn.scope);
  return {
    next: progress.next,
    tally: count(progress.tally, control, undefined),
    identified: progress.identified || (turn.clause.constant('FLAGS')?.includes('ident') ?? false),
    styles: [...progress.styles, success.style ?? turn.style],
    accounts: vouchesForOurs(turn)
      ? [...progress.accounts, success.username, ...(success.accounts ?? [])]
      : progress.accounts,
    roles: rolesUse === 'set_roles' ? roles : joinRoles(progress.roles, roles),
    rolesAreSet: progress.rolesAreSet || rolesUse === 'set_roles',
    lifetime: success.lifetime ?? (turn.vouchedFor === undefined ? undefined : progress.lifetime),
    notAfter: certificateEnd(turn) ?? progress.notAfter,
  };
}

function report({ log }: Candidate, clause: AuthClause, result: string, reason?: string): void {
  if (log.takes('debug'))
    log.write('debug', 'an Auth clause', {
      clause: clause.id,
      control: clause.constant('CONTROL'),
      result,
      reason,
    });
}

/** Runs the clauses from `progress.next` on. The answers are for the first of them. */
export async function runAuthStack(
  clauses: readonly AuthClause[],
  caller: Candidate,
  from = START,
  answers: Pairs = [],
): Promise<StackResult> {
  const { scope, log } = caller;
  const authId = toText(scope.get('Args', 'AUTH_ID') ?? '') || undefined;
  let progress = from;
  for (const [index, clause] of clauses.entries()) {
    if (index < from.next) continue;
    if (progress.tally.closed) {
      report(caller, clause, 'skipped', 'an earlier clause has ended the stack');
      continue;
    }
    const control = clause.value('CONTROL', scope);
    if (!isEnabled(control, clause.id, authId)) {
      report(caller, clause, 'skipped', 'AUTH_ID does not choose it');
      continue;
    }
    if (await isExcused(clause, caller, progress)) {
      report(caller, clause, 'skipped', 'the user has not enrolled');
      continue;
    }

    const { style, rolesUse } = clause.value('STYLE', scope);
    const ident = clause.value('FLAGS', scope)?.includes('ident') ?? false;
    const { jurisdiction, address, userAgent, connection, detour, digest, evidence } = caller;
    const turn = {
      jurisdiction,
      scope,
      log,
      address,
      userAgent,
      connection,
      detour,
      digest,
      evidence,
      clause,
      style,
      names: !isSecondFactor(clause) && (ident || !progress.identified),
      vouchedFor: isSecondFactor(clause) ? firstFactorUser(caller, progress) : undefined,
      answers: index === from.next ? answers : [],
    };
    scope.set('Auth', 'ROLES', undefined);
    const before = OWN_TO_A_CLAUSE.map((name) => [name, scope.get('Auth', name)] as const);
    const result = await runAuthClause(turn);
    report(caller, clause, result.kind, result.kind === 'failure' ? result.reason : undefined);

    if (result.kind === 'ok') {
      progress = credit(progress, result, turn, rolesUse);
      continue;
    }
    for (const [name, value] of before) scope.set('Auth', name, value);
    if (result.kind !== 'failure')
      return { ...result, clause, progress: { ...progress, next: index } };
    const failed = { ...result, reason: `${clause.id}: ${result.reason}` };
    progress = { ...progress, tally: count(progress.tally, control, failed) };
  }
  return conclude(progress.tally) ?? { kind: 'passed', progress };
}
