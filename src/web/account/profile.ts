import type { RouteOptions } from 'fastify';
import type { PasswordRecord } from '../../accounts/password-records.js';
import { Accounts } from '../../accounts/passwords.js';
import { requestAddress, wantedAddress } from '../../accounts/recovery/new-address.js';
import type { Credentials } from '../../credentials/credentials.js';
import { hasMail } from '../../mail/status.js';
import { findRecord } from '../../sessions/records.js';
import { notAllowed } from '../reply/refusal.js';
import { redirect, type Reply } from '../reply/reply.js';
import { required } from '../request/arguments.js';
import { refuseForgery } from '../request/browser-rules.js';
import { auditChange, authorityOver, localPeople, owned } from '../request/ownership.js';
import { answering } from '../request/service.js';
import { signedIn, type Visit } from '../request/visit.js';

const NOTICES = new Map([
  ['name', 'Your name is saved.'],
  ['address', 'We have sent a link to the new address. Open it to finish the change.'],
  ['same', 'Your address stays as it is.'],
]);

/** The local account that signed this person in. A directory's user of the same name has none. */
async function ownRecord(
  { jurisdiction }: Visit,
  person: Credentials,
): Promise<{ key: string; record: PasswordRecord } | undefined> {
  const hasOwnName = (await findRecord(jurisdiction, person))?.record.hasStoredProfile;
  const name = hasOwnName ? person.username : person.accounts[0];
  // Knowing a name proves too little to choose where its links go.
  if (name === undefined || /\bsimple\b/.test(person.authStyle)) return undefined;
  const accounts = Accounts.of(jurisdiction);
  const record = await accounts.find(name);
  return record && { key: await accounts.spelling(name), record };
}

/** The values of the template `account-profile`, for each local account that is signed in here. */
export async function profileSections(visit: Visit): Promise<object[]> {
  const { jurisdiction } = visit;
  const sections: object[] = [];
  for (const person of localPeople(visit)) {
    const { record } = (await ownRecord(visit, person)) ?? {};
    if (!record) continue;
    const { isRecent, owesFactor } = await authorityOver(visit, person.username);
    sections.push({
      username: person.username,
      name: record.name ?? '',
      email: record.email ?? '',
      wanted: await wantedAddress(jurisdiction, record),
      hasMail: hasMail(jurisdiction),
      isRecent,
      owesFactor,
      index: sections.length,
    });
  }
  return sections;
}

/** What the account page says when the browser has been sent back to it from here. */
export function profileNotice({ args }: Visit): string | undefined {
  return NOTICES.get(args.get('saved') ?? '');
}

async function answer(visit: Visit): Promise<Reply> {
  const { jurisdiction, args, base, log } = visit;
  refuseForgery(visit);
  await signedIn(visit);
  const [name, email] = [args.get('NAME'), args.get('EMAIL')];
  // Whoever holds the address can reset the password.
  const change = email === undefined ? undefined : 'change your address';
  const { session } = await owned(visit, required(visit, 'USERNAME'), change);
  const { key } = (await ownRecord(visit, session)) ?? {};
  if (key === undefined) throw notAllowed('your name and address are not kept here');
  if (name !== undefined) {
    await Accounts.of(jurisdiction).setProfile(key, { name });
    auditChange(visit, 'account', 'the account has a new name', key);
  }
  if (email === undefined) return redirect(`${base}/account?saved=name`);
  const isNew = await requestAddress(jurisdiction, key, email, log);
  if (isNew) auditChange(visit, 'link', 'a link to confirm a new address is mailed', key);
  return redirect(`${base}/account?saved=${isNew ? 'address' : 'same'}`);
}

/** Changes a local user's own name, or asks for a new address. */
export const profileRoute: RouteOptions = {
  method: 'POST',
  url: '/profile',
  config: { dacs: {} },
  handler: answering(answer),
};
