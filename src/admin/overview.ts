import { rulesOf } from '../access/rule-set.js';
import { sourcesOf } from '../accounts/sources.js';
import { mailStatus, type MailStatus } from '../mail/status.js';
import { withDeadline } from '../modules/plumbing/deadline.js';
import { messageOf } from '../text/messages.js';
import { blocksOf } from './blocks.js';
import {
  moduleHealth,
  PATIENCE_SECS,
  storeHealth,
  type ModuleHealth,
  type StoreHealth,
} from './health.js';
import type { Operator } from './operator.js';
import { listSessions } from './sessions.js';
import { signInStatistics, type SignInStatistics } from './statistics.js';
import { userCounts, type UserCounts } from './user-counts.js';

/** Each session must be checked before it counts, so the count stops here. */
const MAX_SESSIONS = 500;

export interface SignedInCounts {
  readonly users: number;
  readonly sessions: number;
  /** There are more than were counted. */
  readonly isCut: boolean;
}

/** A part is undefined if it cannot be read now. `stores` then says why. */
export interface Overview {
  readonly stores: readonly StoreHealth[];
  readonly statistics?: SignInStatistics;
  readonly users?: UserCounts | 'counting';
  readonly signedIn?: SignedInCounts;
  readonly blocks?: number;
  readonly modules?: readonly ModuleHealth[];
  readonly mail?: MailStatus;
  readonly hasRules?: boolean;
  /** A directory, a provider or a password file has users too. */
  readonly hasOtherUsers: boolean;
}

async function signedInCounts(operator: Operator): Promise<SignedInCounts> {
  const { sessions, next } = await listSessions(operator, { limit: MAX_SESSIONS });
  const users = new Set(sessions.map(({ username }) => username));
  return { users: users.size, sessions: sessions.length, isCut: next !== undefined };
}

/** How a site is doing. A part that fails or is slow does not hold up the others. */
export async function overviewOf(operator: Operator): Promise<Overview> {
  const { jurisdiction, log } = operator;
  const part = <T>(read: () => Promise<T>): Promise<T | undefined> =>
    withDeadline(PATIENCE_SECS, read).catch((error: unknown) => {
      log.write('error', `a part of the overview is left out: ${messageOf(error)}`);
      return undefined;
    });
  const [stores, statistics, users, signedIn, blocks, modules, mail, hasRules] = await Promise.all([
    storeHealth(operator),
    part(() => signInStatistics(operator)),
    part(async () => (await userCounts(operator)) ?? ('counting' as const)),
    part(() => signedInCounts(operator)),
    part(async () => (await blocksOf(operator)).length),
    part(() => moduleHealth(operator)),
    part(() => mailStatus(jurisdiction)),
    part(async () => (await rulesOf(jurisdiction)).files.length > 0),
  ]);
  const hasOtherUsers = sourcesOf(jurisdiction).outside.length > 0;
  return { stores, statistics, users, signedIn, blocks, modules, mail, hasRules, hasOtherUsers };
}
