import { MAX_PASSWORD_LENGTH } from '../accounts/password-rules.js';
import type { Caller } from '../credentials/session.js';
import type { Prompt } from '../modules/module.js';
import { PROMPT_VAR_PREFIX } from '../modules/wire.js';
import { characterCount } from '../text/decode.js';
import type { Pairs } from '../text/url-encoding.js';
import { START, type Progress, type StackResult } from './auth-stack.js';
import { snapshot } from './clause-options.js';
import { failure, openFailure, type Failure } from './failure.js';
import { isSecondFactor } from './second-factor.js';
import { stacksOf } from './stacks.js';
import { resume, suspend } from './transactions.js';

const CARRIED_NAMESPACES = ['Auth', ''];

/** A sign-in, new or taken up again after prompts. */
export interface Attempt extends Caller {
  readonly kind: 'attempt';
  readonly args: Pairs;
  readonly startedAt: number;
  readonly progress: Progress;
  readonly answers: Pairs;
}

export interface Prompting {
  readonly kind: 'prompt';
  readonly transid: string;
  readonly prompts: readonly Prompt[];
}

function enter(caller: Caller, args: Pairs): Caller & Pick<Attempt, 'kind' | 'args'> {
  // An empty password counts as none, so that no expression can find it equal to anything.
  const Args = new Map(args.filter(([name, value]) => name !== 'PASSWORD' || value !== ''));
  return {
    ...caller,
    kind: 'attempt',
    args,
    scope: caller.jurisdiction.variables.rescope(caller.scope, { Args }),
  };
}

function begin(caller: Caller, args: Pairs): Attempt {
  const entered = enter(caller, args);
  const { scope, jurisdiction } = entered;
  for (const [name, value] of caller.connection()) scope.set('Auth', name, value);
  scope.set('Auth', 'CURRENT_USERNAME', '');
  return { ...entered, startedAt: jurisdiction.now(), progress: START, answers: [] };
}

export async function openAttempt(
  caller: Caller,
  args: ReadonlyMap<string, string>,
): Promise<Attempt | Failure> {
  const id = args.get('AUTH_TRANSID');
  if (!id) return begin(caller, [...args]);
  const saved = await resume(caller.jurisdiction, id);
  if (!saved || stacksOf(caller.jurisdiction).auth[saved.progress.next]?.id !== saved.clause) {
    return failure(800, 'AUTH_TRANSID is unknown, spent or expired');
  }
  const entered = enter(caller, saved.args);
  for (const [namespace, variables] of Object.entries(saved.variables)) {
    for (const [name, value] of variables) entered.scope.set(namespace, name, value);
  }
  const prefix = args.get('AUTH_PROMPT_VAR_PREFIX') || PROMPT_VAR_PREFIX;
  const answers = saved.varnames.map(
    (name) => [name, args.get(name.replace(PROMPT_VAR_PREFIX, () => prefix)) ?? ''] as const,
  );
  if (answers.some(([, answer]) => characterCount(answer) > MAX_PASSWORD_LENGTH)) {
    return openFailure(801, `an answer is over the limit of ${MAX_PASSWORD_LENGTH} characters`);
  }
  return {
    ...entered,
    startedAt: saved.startedAt,
    progress: saved.progress,
    answers: [['AUTH_TRANSID', saved.transid], ...answers],
  };
}

export async function awaitAnswers(
  attempt: Attempt,
  { transid, prompts, progress, clause, seconds }: StackResult & { kind: 'prompt' },
): Promise<Prompting> {
  const { jurisdiction, scope, args, startedAt } = attempt;
  const id = await suspend(
    jurisdiction,
    {
      section: jurisdiction.uri.text,
      clause: clause.id,
      startedAt,
      progress,
      // Only second factors are left, so the password is not kept, even sealed.
      args: isSecondFactor(clause) ? args.filter(([name]) => name !== 'PASSWORD') : args,
      variables: Object.fromEntries(
        CARRIED_NAMESPACES.map((name) => [name, snapshot(scope, name)]),
      ),
      transid,
      varnames: prompts.flatMap(({ varname }) => varname ?? []),
    },
    seconds,
  );
  return { kind: 'prompt', transid: id, prompts };
}
