// What an administrator has written by hand about a user, which no deletion can take back.
import { rulesOf } from '../access/rule-set.js';
import type { Account } from '../accounts/account.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { describePlace } from '../config/problems.js';
import { groupsOf } from '../credentials/groups.js';
import { revocationsOf } from '../credentials/revocations.js';
import { identityIn } from '../names/identity.js';
import { matchesUser, parseUserPattern, type UserPattern } from '../names/user-pattern.js';
import { messageOf } from '../text/messages.js';

function patternsIn(texts: readonly (string | undefined)[]): UserPattern[] {
  return texts.flatMap((text) => {
    try {
      return text ? parseUserPattern(text) : [];
    } catch {
      return [];
    }
  });
}

async function mentionsAt(at: Jurisdiction, account: Account): Promise<string[]> {
  const { username, jurisdictions } = account;
  const people = jurisdictions.map(({ naming }) => ({
    ...identityIn(naming, username),
    roles: '',
  }));
  const isNamed = (pattern: UserPattern): boolean =>
    pattern.kind === 'user' && people.some((person) => matchesUser(pattern, person, at.naming));
  const members = groupsOf(at).members.filter(
    ({ type, jurisdiction, name }) =>
      type === 'username' && isNamed({ kind: 'user', jurisdiction, name }),
  );
  const rules = (await rulesOf(at)).files
    .flatMap((file) => file.rules)
    .flatMap((rule) => [
      { place: rule, users: rule.users },
      ...[...rule.predicates, ...rule.allows, ...rule.denies].map((test) => ({
        place: test,
        users: test.expression?.users ?? [],
      })),
    ])
    .filter(({ users }) => patternsIn(users).some(isNamed));
  const revoked = patternsIn((await revocationsOf(at)).flatMap(({ test }) => test.users));
  return [
    ...(at.setting('ADMIN_IDENTITY').some(isNamed)
      ? [`ADMIN_IDENTITY of ${at.naming.jurisdiction}`]
      : []),
    ...members.map((member) => `the group at ${describePlace(member)}`),
    ...rules.map(({ place }) => `the rule at ${describePlace(place)}`),
    ...(revoked.some(isNamed) ? ['the revocation list'] : []),
  ].map((where) => `${where} still names ${username}, and will hold for a new user of that name`);
}

/** Each place in the configuration, its groups and its rules that names the user, as a sentence. */
export async function mentionsOf(account: Account): Promise<string[]> {
  const found = account.jurisdiction.federation.map((at) =>
    mentionsAt(at, account).catch((error: unknown) => [
      `it is not known what ${at.naming.jurisdiction} says of ${account.username}: ${messageOf(error)}`,
    ]),
  );
  return [...new Set((await Promise.all(found)).flat())];
}
