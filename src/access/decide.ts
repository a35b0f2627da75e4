import { describePlace, type Place } from '../config/problems.js';
import { identityFunctions, isUser } from '../credentials/identity-functions.js';
import type { Caller, Session } from '../credentials/session.js';
import type { Scope } from '../expr/scope.js';
import { isTrue } from '../expr/values.js';
import type { Person } from '../names/user-pattern.js';
import { messageOf } from '../text/messages.js';
import type { RuleFile, Test } from './rule-file.js';
import type { RuleSet } from './rule-set.js';

/** No rule, by rule, not signed in, revoked, too many credentials, a fault. */
export type DenialCode = 900 | 901 | 902 | 903 | 908 | 998;

export type Decision =
  | { readonly granted: true; readonly person: Person | undefined; readonly by?: Place }
  | { readonly granted: false; readonly code: DenialCode; readonly reason: string };

export function denial(code: DenialCode, reason: string): Decision {
  return { granted: false, code, reason };
}

export function sessionDenial({ fault }: Pick<Session, 'fault'>): Decision | undefined {
  if (fault === 'denied') return denial(903, 'the revocation list denies the request');
  return (
    fault &&
    denial(
      908,
      fault === 'duplicate'
        ? 'one identity has two sets of credentials'
        : 'there are more identities than ACS_CREDENTIALS_LIMIT',
    )
  );
}

export function refusalOf(people: readonly Person[], reason: string): Decision {
  return denial(people.length === 0 ? 902 : 901, reason);
}

async function firstTrue(tests: readonly Test[], scope: Scope): Promise<Test | undefined> {
  for (const test of tests) {
    try {
      const value = test.expression ? test.expression.run(scope) : 1n;
      if (isTrue(value instanceof Promise ? await value : value)) return test;
    } catch (error) {
      throw new Error(`${describePlace(test)}: ${messageOf(error)}`, { cause: error });
    }
  }
  return undefined;
}

async function judge(
  { file, rules, errors: [error] }: RuleFile,
  people: readonly Person[],
  { jurisdiction }: Caller,
  scope: Scope,
): Promise<Decision> {
  if (error !== undefined) throw new Error(error);
  for (const rule of rules) {
    if (rule.users.length > 0 && !rule.users.some((name) => isUser(name, jurisdiction, people)))
      continue;
    let holds = true;
    for (const predicate of rule.predicates)
      holds &&= (await firstTrue([predicate], scope)) !== undefined;
    if (!holds) continue;
    const allow = await firstTrue(rule.allows, scope);
    const deny = rule.denies.length > 0 ? await firstTrue(rule.denies, scope) : undefined;
    if (rule.allowFirst ? allow && !deny : (allow ?? !deny))
      return { granted: true, person: people[0], by: allow ?? rule };
    return refusalOf(
      people,
      deny
        ? `${describePlace(deny)}: <deny> is true`
        : `${describePlace(rule)}: no <allow> is true`,
    );
  }
  return refusalOf(people, `${file}: no rule's precondition holds`);
}

async function judgeAll(
  files: readonly RuleFile[],
  people: readonly Person[],
  caller: Caller,
): Promise<Decision> {
  const scope = caller.scope.inner({}, identityFunctions(caller.jurisdiction, people));
  let first: Decision | undefined;
  for (const file of files) {
    const decision = await judge(file, people, caller, scope);
    if (!decision.granted) return decision;
    first ??= decision;
  }
  return first ?? denial(900, 'no rule covers the path');
}

/** The one access decision. The readings are those of readingsOf(). An error in a rule denies. */
export async function decide(
  caller: Caller,
  rules: RuleSet,
  readings: readonly string[],
  people: readonly Person[],
): Promise<Decision> {
  try {
    if (rules.unreadable)
      throw new Error(`${rules.unreadable.errors.join('; ')}; all is denied until this is mended`);
    if (people.length === 0 && caller.jurisdiction.setting('ACS_AUTHENTICATED_ONLY', caller.scope))
      return denial(902, 'ACS_AUTHENTICATED_ONLY is on');
    const files: RuleFile[] = [];
    for (const path of readings) {
      const matched = rules.patterns.match(path);
      if (matched.length === 0)
        return denial(
          900,
          path === readings[0]
            ? 'no rule covers the path'
            : 'no rule covers another reading of the path',
        );
      for (const file of matched) if (!files.includes(file)) files.push(file);
    }
    const decision = await judgeAll(files, people, caller);
    // The application is told of an identity that would get in by itself, if there is one.
    for (const person of decision.granted && people.length > 1 ? people : []) {
      const alone = await judgeAll(files, [person], caller).catch(() => undefined);
      if (alone?.granted) return alone;
    }
    return decision;
  } catch (error) {
    caller.log.write('error', messageOf(error));
    return denial(998, messageOf(error));
  }
}
