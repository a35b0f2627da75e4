import { unmetConstraints } from '../accounts/password-rules.js';
import { Accounts } from '../accounts/passwords.js';
import { identityValues } from './describe-credentials.js';
import { actsAsAdministrator, localPeople } from './ownership.js';
import type { Page } from './pages.js';
import type { Visit } from './visit.js';

/** The names under which the signed-in user may have a password here. EXIT* may have changed one. */
export function ownNames(visit: Visit): string[] {
  return [
    ...new Set(localPeople(visit).flatMap(({ username, accounts }) => [...accounts, username])),
  ];
}

async function passwordForms(visit: Visit): Promise<object[]> {
  const { jurisdiction, scope } = visit;
  const rule = actsAsAdministrator(visit)
    ? ''
    : unmetConstraints(jurisdiction.setting('PASSWORD_CONSTRAINTS', scope));
  const forms: object[] = [];
  for (const username of ownNames(visit)) {
    const account = await Accounts.of(jurisdiction).find(username);
    if (account?.hash) forms.push({ username, rule, index: forms.length });
  }
  return forms;
}

export async function accountPage(visit: Visit): Promise<Page> {
  return {
    template: 'account',
    title: 'Your account',
    ...identityValues(visit, visit.people),
    passwords: await passwordForms(visit),
  };
}
