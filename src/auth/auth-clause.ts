import type { Credentials } from '../credentials/credentials.js';
import type { Scope } from '../expr/scope.js';
import { isTrue, toText, type Value } from '../expr/values.js';
import { metrics, secondsSince } from '../log/metrics.js';
import { externalAuthModule } from '../modules/plumbing/external.js';
import { invokeAuth } from '../modules/plumbing/invoke.js';
import {
  rejected,
  type AuthCall,
  type AuthModule,
  type AuthResult,
  type Description,
} from '../modules/plumbing/module.js';
import { isCard, needsUsername, redirectsAway, type Style } from '../modules/plumbing/styles.js';
import {
  authCallOf,
  CARD_TOKEN,
  overridden,
  standardArguments,
  valueIn,
} from '../modules/plumbing/wire.js';
import { AUTH_MODULES, builtInLike } from '../modules/registry.js';
import { isUsername, sameName } from '../names/identity.js';
import { composed } from '../names/spelling.js';
import type { Caller } from '../sessions/session.js';
import { messageOf } from '../text/messages.js';
import type { Pairs } from '../text/url-encoding.js';
import type { AuthClause } from './clause.js';
import { AUTH_DIRECTIVES } from './clause-directives.js';
import { noteAuthResult } from './clause-health.js';
import {
  applyOptions,
  auditPasswords,
  finishOptions,
  resetOptions,
  snapshot,
  targetOf,
} from './clause-options.js';
import { failure, fault, openFailure, type Failure, type Fault } from './failure.js';
import { followedAtSignIn, type Followed } from './followed-entries.js';
import { SecretTracker, type Dacsauth } from './secret-tracker.js';
import type { SecretCheck } from './verdict.js';

/** Ends the whole sign-in, whatever CONTROL says. */
export class Aborted extends Error {}

export type Success = AuthResult & { kind: 'ok'; readonly followed?: Followed };
export type Interruption = AuthResult & { kind: 'prompt' | 'redirect' };

export interface Candidate extends Caller {
  /** There will be no further request to answer a prompt, so nothing is to be kept for one. */
  readonly cannotAnswer?: boolean;
  /** A person is typing, who is asked again after a wrong code. */
  readonly mayRetry?: boolean;
  /** A password that must be changed leads to a prompt for a new one, and not to a refusal. */
  readonly mayChangePassword?: boolean;
  /** The good credentials that the browser has already. */
  readonly held?: readonly Credentials[];
}

/** A caller with all that the clauses of a stack need. */
export interface StackCaller extends Candidate {
  readonly dacsauth: Dacsauth;
}

export interface ClauseResult {
  readonly result: Success | Failure | Interruption | Fault;
  /** The secrets that the clause has tested, however it has ended. */
  readonly checks: readonly SecretCheck[];
}

/** What one clause needs to run in a sign-in. */
export interface ClauseRun extends StackCaller {
  readonly clause: AuthClause;
  readonly style: Style;
  /** Whether the username that the module gives becomes the current one. */
  readonly names: boolean;
  /** For a second factor: whom the earlier clauses have named, or empty if they have failed. */
  readonly vouchedFor: string | undefined;
  readonly answers: Pairs;
  /** The failure of an earlier required clause, after which nothing can let the user in. */
  readonly lost: Failure | undefined;
  /** The stack would fail with 802 if it ended before this clause. */
  readonly followsOutage?: boolean;
  /** Runs in place of the clause's module, to enrol the user. */
  readonly standIn?: AuthModule;
  /** Gets the module and its call, in place of the module's authenticate(). */
  readonly intercept?: (module: AuthModule, call: AuthCall) => Promise<AuthResult>;
}

function isYes(scope: Scope, name: string): boolean {
  return /^(yes|on)$/i.test(toText(scope.get('Auth', name) ?? ''));
}

/** Honours ${Auth::ABORT}, and gives the failure that ${Auth::MODULE_SKIP} asks for. */
function skipped({ scope, clause }: ClauseRun): Failure | undefined {
  if (isYes(scope, 'ABORT')) throw new Aborted(`clause ${clause.id} set ABORT`);
  return isYes(scope, 'MODULE_SKIP') ? failure(800, 'MODULE_SKIP is set') : undefined;
}

/** The failure of a clause that is not run because of earlier ones. An outage stays an outage. */
function notTried({ followsOutage }: ClauseRun, reason: string): Failure {
  return failure(followsOutage ? 802 : 800, reason);
}

/**
 * A form sends no AUXILIARY for a button that is not chosen, so a PREDICATE reads that as empty.
 * One that asks whether it is there, or gives a default, still learns that it is not.
 */
function predicateScope({ clause, scope }: ClauseRun): Scope {
  const reads = (clause.value('PREDICATE', scope)?.reads ?? []).filter(
    ({ namespace, name }) => namespace === 'Args' && name === 'AUXILIARY',
  );
  const isPlain = reads.every(({ flags, fallback }) => flags === '' && fallback === undefined);
  if (reads.length === 0 || !isPlain) return scope;
  const given = scope.names('Args').map((name) => [name, scope.get('Args', name)] as const);
  return scope.replacing({ Args: new Map([['AUXILIARY', ''], ...given]) });
}

async function attempt(run: ClauseRun, name: 'PREDICATE' | 'EXPR'): Promise<Value> {
  try {
    return await run.clause.run(name, name === 'PREDICATE' ? predicateScope(run) : run.scope);
  } catch (error) {
    run.log.write('warn', messageOf(error), { clause: run.clause.id });
    return undefined;
  }
}

async function evaluate(run: ClauseRun, tracker: SecretTracker): Promise<AuthResult> {
  const value = await attempt(run, 'EXPR');
  if (!isTrue(value)) {
    tracker.noteFalseExpr();
    return rejected('EXPR is not true');
  }
  const username = composed(toText(value));
  if (!isUsername(username))
    throw new Aborted(`the EXPR of clause ${run.clause.id} gave an invalid username`);
  return { kind: 'ok', username };
}

function userArguments({ scope, jurisdiction, vouchedFor }: ClauseRun): Pairs {
  const given = (name: string): string => toText(scope.get('Args', name) ?? '');
  return [
    ['USERNAME', vouchedFor ?? given('USERNAME')],
    ['PASSWORD', given('PASSWORD')],
    ['AUXILIARY', given('AUXILIARY')],
    ...standardArguments(jurisdiction.naming.jurisdiction),
  ];
}

function contextOf({ style, scope, redirectState, digest }: ClauseRun): Pairs {
  if (style === 'digest' && digest !== undefined) return [['AUTH_DIGEST', digest]];
  if (style === 'native')
    return ['REMOTE_USER', 'AUTH_TYPE'].map((name) => [name, toText(scope.get('Env', name) ?? '')]);
  if (isCard(style)) return [[CARD_TOKEN, toText(scope.get('Args', CARD_TOKEN) ?? '')]];
  const redirect = redirectsAway(style) || style === 'passkey' ? redirectState?.() : undefined;
  return redirect
    ? [
        ['AUTH_CALLBACK', redirect.callback],
        ['AUTH_STATE', redirect.state],
      ]
    : [];
}

/**
 * Whether a module uses up one-time codes. Wrong ones count against the account from any address.
 */
export function takesCodes(target: Description | URL | undefined): boolean {
  const name = builtInLike<Description>(target, AUTH_MODULES)?.shortName;
  return name === 'token' || name === 'grid';
}

/** Such a module can only begin by asking, and may store a record for the answer. */
function mustAsk({ style, vouchedFor }: ClauseRun): boolean {
  return style === 'tgma' || (style === 'passkey' && vouchedFor !== undefined);
}

/** Calls the module and notes how it has fared, unless the call is refused before it gets there. */
async function ask(run: ClauseRun, module: AuthModule, call: AuthCall): Promise<AuthResult> {
  const asked = { isReached: false };
  const authenticate = (each: AuthCall): Promise<AuthResult> => {
    asked.isReached = true;
    return run.intercept ? run.intercept(module, each) : module.authenticate(each);
  };
  const result = await invokeAuth({ ...module, authenticate }, call);
  if (asked.isReached && !run.isLocal) noteAuthResult(run.clause, run.log, result);
  return result;
}

async function authenticate(
  run: ClauseRun,
  written: Pairs,
  tracker: SecretTracker,
): Promise<AuthResult | Success | Failure> {
  const { clause, scope, style } = run;
  const target =
    style === 'expr'
      ? undefined
      : await targetOf(clause, clause.value('URL', scope), AUTH_DIRECTIVES.URL.type, run);
  const options = await finishOptions(clause.lines('OPTION*'), written, scope);
  const skip = skipped(run);
  if (skip) return skip;
  if (run.answers.length === 0) auditPasswords(clause, options, run);
  if (!target) return evaluate(run, tracker);
  if (
    needsUsername(style) &&
    !valueIn(options, 'USERNAME') &&
    scope.get('Args', 'USERNAME') === undefined
  ) {
    return openFailure(801, 'USERNAME is missing');
  }
  const connection = snapshot(scope, 'Auth', 'SSL_');
  const args = overridden(options, [
    ...clause.directives(scope),
    ...connection,
    ...contextOf(run),
    ...run.answers,
  ]);
  const module =
    run.standIn ?? (target instanceof URL ? externalAuthModule(target, style) : target);
  const call = authCallOf(run, args, style);
  // The prompt is still shown, since its absence would tell that the password was wrong.
  if (run.lost && takesCodes(target) && (style !== 'prompted' || call.answers.length > 0))
    return notTried(run, 'the code is not tried, since a required clause has failed');
  if (run.cannotAnswer && mustAsk(run)) return { kind: 'prompt', transid: '', prompts: [] };
  const [start, askedAt] = [performance.now(), run.jurisdiction.now()];
  const result = await ask(run, module, call);
  metrics.record?.({
    name: 'module',
    module: module.shortName || 'external',
    result: result.kind,
    seconds: secondsSince(start),
  });
  tracker.noteModule(clause.id, call, result);
  return result.kind === 'ok' && module.directory && !run.isLocal && !run.lost
    ? { ...result, followed: await followedAtSignIn(clause, call, result, askedAt) }
    : result;
}

async function finish(run: ClauseRun, success: Success): Promise<Success | Failure> {
  const { clause, scope } = run;
  if (
    run.vouchedFor !== undefined &&
    !sameName(success.username, run.vouchedFor, run.jurisdiction.naming)
  ) {
    return failure(800, 'the second factor belongs to another account');
  }
  if (run.names) scope.set('Auth', 'CURRENT_USERNAME', success.username);
  if (success.roles) scope.set('Auth', 'ROLES', success.roles);
  await clause.run('EXIT*', scope);
  const lifetime = success.lifetime ?? clause.value('CREDENTIALS_LIFETIME_SECS', scope);
  return (
    skipped(run) ?? {
      kind: 'ok',
      username: success.username,
      style: success.style,
      accounts: success.accounts,
      profile: success.profile,
      followed: success.followed,
      lifetime,
      roles: toText(scope.get('Auth', 'ROLES') ?? ''),
    }
  );
}

/** Rejects on a malformed reply or an error in INIT*, URL*, OPTION* or EXIT*, which ends the sign-in. */
async function runSteps(
  run: ClauseRun,
  tracker: SecretTracker,
): Promise<Success | Failure | Interruption> {
  const { clause, scope, log } = run;
  if (run.vouchedFor === '') return notTried(run, 'no first factor has succeeded');
  resetOptions(scope, userArguments(run));
  const applies = !clause.has('PREDICATE') || isTrue(await attempt(run, 'PREDICATE'));
  const skip = skipped(run);
  if (skip ?? !applies) return skip ?? failure(800, 'PREDICATE is not true');
  const written = applyOptions(clause, scope);
  await clause.run('INIT*', scope);
  const result = await authenticate(run, written, tracker);
  if (result.kind === 'ok') return finish(run, result);
  skipped(run);
  if (result.kind === 'rejected') return failure(800, result.reason);
  if (result.kind !== 'unavailable') return result;
  if (result.isMalformed) throw new Error(`clause ${clause.id}: ${result.reason}`);
  log.write('error', result.reason, { clause: clause.id });
  return failure(802, result.reason);
}

/** Runs one Auth clause, and gives its result with the secrets that it has tested. */
export async function runAuthClause(run: ClauseRun): Promise<ClauseResult> {
  const tracker = new SecretTracker(run, run.lost);
  const ended = await runSteps({ ...run, scope: tracker.scope }, tracker).catch(fault);
  // An error in PREDICATE or EXPR counts as false, but a dead server is not the user's doing.
  const { outage } = tracker;
  const result = ended.kind === 'failure' && outage ? outage : ended;
  // A secret that an EXPR clause has tested by itself is that of the user whom the clause names.
  const named =
    result.kind === 'ok' && run.style === 'expr' && run.names
      ? run.scope.get('Auth', 'CURRENT_USERNAME')
      : undefined;
  const owner = typeof named === 'string' ? named : undefined;
  return {
    result,
    checks: tracker.checks.map((check) => ({ ...check, username: check.username ?? owner })),
  };
}
