import type { RouteOptions } from 'fastify';
import { endSessions } from '../../accounts/end-sessions.js';
import { endSession, sessionsOf } from '../../accounts/sessions.js';
import { describeDevice } from '../reply/devices.js';
import { redirect, type Reply } from '../reply/reply.js';
import { moment } from '../reply/times.js';
import { required } from '../request/arguments.js';
import { refuseForgery } from '../request/browser-rules.js';
import { auditChange, localPeople, owned } from '../request/ownership.js';
import { answering } from '../request/service.js';
import { signedIn, type Visit } from '../request/visit.js';

// A script that signs in for every request leaves thousands.
const MAX_LISTED = 20;

const NOTICES = new Map([
  ['one', 'That session has ended.'],
  ['others', 'You are signed out everywhere else.'],
  ['application', 'That application is cut off.'],
]);

/** The values of the template `account-sessions`, for each account that is signed in here. */
export function sessionSections(visit: Visit): Promise<object[]> {
  const now = visit.jurisdiction.now();
  return Promise.all(
    localPeople(visit).map(async ({ username }, section) => {
      const all = await sessionsOf((await owned(visit, username)).account);
      const list = all
        .toSorted((a, b) => Number(b.isCurrent) - Number(a.isCurrent))
        .slice(0, MAX_LISTED)
        .map(({ id, address, userAgent, lastUse, isLasting, isCurrent }, row) => ({
          id,
          index: `${section}-${row}`,
          address,
          device: describeDevice(userAgent),
          lastUse: moment(isCurrent ? now : lastUse, now),
          isLasting,
          isCurrent,
        }));
      return { username, list, unlisted: all.length - list.length };
    }),
  );
}

/** What the account page says when the browser has been sent back to it from here. */
export function endedNotice({ args }: Visit): string | undefined {
  return NOTICES.get(args.get('ended') ?? '');
}

async function answer(visit: Visit): Promise<Reply> {
  refuseForgery(visit);
  await signedIn(visit);
  const id = required(visit, 'ID');
  const { account } = await owned(visit, required(visit, 'USERNAME'));
  if (id === 'others') {
    await endSessions(account, 'others');
    auditChange(visit, 'sessions', 'all other sessions are ended', account.username);
  } else if (await endSession(account, id))
    auditChange(visit, 'sessions', 'a session is ended', account.username);
  // A redirect, so that a reload of the page ends nothing.
  return redirect(`${visit.base}/account?ended=${id === 'others' ? id : 'one'}`);
}

/** Ends one of the user's own sessions, or all but the one that asks. */
export const endSessionsRoute: RouteOptions = {
  method: 'POST',
  url: '/end_sessions',
  config: { dacs: {} },
  handler: answering(answer),
};
