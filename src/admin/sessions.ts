import { endSessions } from '../accounts/end-sessions.js';
import { homeOf } from '../accounts/home.js';
import { AccountError } from '../accounts/password-rules.js';
import {
  endSession,
  isLive,
  sessionsOf,
  summaryOf,
  type SessionSummary,
} from '../accounts/sessions.js';
import { SESSION_PREFIX, sessionRecords, stateStores } from '../sessions/records.js';
import { accountToChange, accountToRead } from './lookup.js';
import { audit, type Operator } from './operator.js';
import { checkedPaging, type Paging } from './paging.js';

export type UserSession = SessionSummary & { readonly username: string };

function asSeenBy({ people }: Operator, session: SessionSummary): SessionSummary {
  return { ...session, isCurrent: people.some(({ sessionId }) => sessionId === session.id) };
}

export async function userSessions(
  operator: Operator,
  username: string,
): Promise<SessionSummary[]> {
  const sessions = await sessionsOf(await accountToRead(operator, username));
  return sessions.map((session) => asSeenBy(operator, session));
}

/** Ends one session or, without an id, all. */
export async function signOutUser(
  operator: Operator,
  username: string,
  id?: string,
): Promise<void> {
  const account = await accountToChange(operator, username);
  if (id === undefined) await endSessions(account, 'all');
  else if (!(await endSession(account, id)))
    throw new AccountError('unknown', `${account.username} has no such session`);
  const what = id === undefined ? 'all sessions are ended' : 'a session is ended';
  audit(operator, 'sign-out', what, account.username);
}

/** The home's live sessions, each with its place: the number of its store, and its key there. */
async function* liveAfter(operator: Operator, after = '0.'): AsyncGenerator<[string, UserSession]> {
  const home = homeOf(operator.jurisdiction);
  const [, first, rest] = /^(\d+)\.(.*)$/.exec(after) ?? [];
  if (rest === undefined)
    throw new AccountError('invalid', '"after" must be the "next" of the page before');
  for (const [index, store] of [...stateStores(home)].entries()) {
    if (index < Number(first)) continue;
    const from = index === Number(first) ? SESSION_PREFIX + rest : undefined;
    for await (const page of sessionRecords(store).pages(SESSION_PREFIX, from)) {
      const judged = page.map(async ({ key, record }): Promise<[string, UserSession][]> => {
        const issuer = home.find(
          ({ fullName }) => fullName === `${record?.federation}::${record?.jurisdiction}`,
        );
        if (!record || !issuer || !(await isLive(issuer, { store, key, record }))) return [];
        const session = asSeenBy(operator, summaryOf({ store, key, record }));
        return [
          [
            `${index}.${key.slice(SESSION_PREFIX.length)}`,
            { ...session, username: record.username },
          ],
        ];
      });
      yield* (await Promise.all(judged)).flat();
    }
  }
}

/** A page of who is signed in, at any jurisdiction of the home. One user's sessions stand together. */
export async function listSessions(
  operator: Operator,
  query: Paging = {},
): Promise<{ sessions: UserSession[]; next?: string }> {
  const { limit, after } = checkedPaging(query);
  const sessions: UserSession[] = [];
  let next: string | undefined;
  for await (const [place, session] of liveAfter(operator, after)) {
    if (sessions.length === limit) return { sessions, next };
    sessions.push(session);
    next = place;
  }
  return { sessions };
}
