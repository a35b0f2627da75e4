import { accountOfIdentity } from '../../accounts/account.js';
import { historyOf, type UserEvent } from '../../accounts/history.js';
import { Passkeys } from '../../accounts/passkeys/passkeys.js';
import { unmetConstraints } from '../../accounts/password-rules.js';
import { Accounts } from '../../accounts/passwords.js';
import { usesModule } from '../../auth/methods.js';
import { changeablePassword } from '../../auth/session-password.js';
import { passkey as passkeyModule } from '../../modules/passkey.js';
import { token as tokenModule } from '../../modules/token.js';
import { cookieShortfall } from '../reply/cookies.js';
import { identityValues } from '../reply/describe-credentials.js';
import { describeDevice } from '../reply/devices.js';
import { pageRoute } from '../reply/page-route.js';
import type { Page } from '../reply/pages.js';
import { exactTime, moment } from '../reply/times.js';
import { actsAsAdministrator, authorityOver, localPeople } from '../request/ownership.js';
import { originOf } from '../request/view.js';
import type { Visit } from '../request/visit.js';
import { signInForm } from '../sign-in/form.js';
import { apiKeySections } from './api-key-sections.js';
import { ownApplications } from './applications.js';
import { profileNotice, profileSections } from './profile.js';
import { endedNotice, sessionSections } from './sessions.js';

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
  for (const person of localPeople(visit)) {
    if (await changeablePassword(jurisdiction, person))
      forms.push({ username: person.username, inDirectory: true, index: forms.length });
  }
  return forms;
}

async function tokenSections(visit: Visit): Promise<object[]> {
  const tokens = new (await import('../../accounts/tokens/tokens.js')).Tokens(visit.jurisdiction);
  const sections: object[] = [];
  for (const { username } of localPeople(visit)) {
    const { account, isRecent, owesFactor } = await authorityOver(visit, username);
    const token = await tokens.find(account);
    const shown = token && {
      mode: token.mode,
      enabled: token.enabled,
      hasPin: token.pin !== undefined,
      left: token.recovery.length,
    };
    if (token ?? usesModule(visit.jurisdiction, tokenModule))
      sections.push({ username, token: shown, isRecent, owesFactor, index: sections.length });
  }
  return sections;
}

async function passkeySections(visit: Visit): Promise<object[]> {
  const people = usesModule(visit.jurisdiction, passkeyModule) ? localPeople(visit) : [];
  return Promise.all(
    people.map(async ({ username }) => {
      const { account, isRecent, owesFactor } = await authorityOver(visit, username);
      const passkeys = (await new Passkeys(visit.jurisdiction).find(account))?.passkeys ?? [];
      const held = passkeys.map(({ id, name, created, used }) => ({
        id,
        name,
        added: moment(created, visit.jurisdiction.now()),
        lastUse: used !== undefined && moment(used, visit.jurisdiction.now()),
        // For templates that sites have copied.
        created: exactTime(created),
        used: used !== undefined && exactTime(used),
      }));
      return { username, held, isRecent, owesFactor };
    }),
  );
}

async function recentEvents({ jurisdiction, people }: Visit): Promise<object[]> {
  const events = new Map<string, UserEvent>();
  for (const person of people) {
    const account = await accountOfIdentity(jurisdiction, person);
    // Two identities may be one account.
    for (const event of account ? await historyOf(account) : [])
      events.set(JSON.stringify(event), event);
  }
  return [...events.values()]
    .sort((a, b) => b.time - a.time)
    .slice(0, 10)
    .map(({ kind, time, address, agent }) => ({
      what: kind === 'sign-in' ? 'Signed in' : 'Signed out',
      time: moment(time, jurisdiction.now()),
      address,
      device: describeDevice(agent),
      // For templates that sites have copied.
      when: exactTime(time),
      agent,
    }));
}

export async function accountPage(visit: Visit): Promise<Page> {
  return {
    template: 'account',
    title: 'Your account',
    ...identityValues(visit, visit.people),
    profiles: await profileSections(visit),
    sessions: await sessionSections(visit),
    applications: await ownApplications(visit),
    passwords: await passwordForms(visit),
    passkeys: await passkeySections(visit),
    tokens: await tokenSections(visit),
    apiKeys: await apiKeySections(visit),
    events: await recentEvents(visit),
    isAdministrator: actsAsAdministrator(visit),
    managesTokens: actsAsAdministrator(visit),
  };
}

export const accountRoute = pageRoute('/account', async (visit) => {
  if (visit.people.length > 0)
    return { ...(await accountPage(visit)), notice: endedNotice(visit) ?? profileNotice(visit) };
  if (!visit.args.has('signed_in')) return `${visit.base}/login`;
  const cause = cookieShortfall(visit, new URL(originOf(visit.view) + visit.view.path));
  const usual =
    'You are not signed in. If you signed in just now, the browser has not kept the cookie: allow cookies for this site.';
  return { ...signInForm(visit), warning: cause ?? usual };
});
