// What docs/provider.md says of codes and tokens.
import type { Client, Jurisdiction } from './layouts.js';
import { all, DAY_SECS, type Issued, type Model, type Session, type Verdict } from './model.js';

const LIFETIMES = { code: 60, access: 3600, refresh: 30 * DAY_SECS };
const OFFLINE_SECS = 90 * DAY_SECS;

/** One authorization, with its code and all the tokens that have come of it. */
export interface Grant {
  at: Jurisdiction;
  client: Client;
  /** The cookie that the browser had. */
  session: Session;
  isOffline: boolean;
  /** Differs for each holder of a name. */
  holder: string;
  /** The roles that the user has had since, which a separate server may go by. */
  earlierRoles: string[];
  tokens: GrantToken[];
  /** Whether its code has been presented. */
  isTried?: boolean;
  ended?: boolean;
  /** Something has happened that ends it for good only if a server notices in time. */
  mayHaveEnded?: boolean;
}

export interface GrantToken extends Issued {
  kind: keyof typeof LIFETIMES;
  value: string;
  grant: Grant;
  spent?: boolean;
}

const isStaff = (roles: string) => roles.split(',').includes('staff');

const agreed = (verdicts: boolean[]): Verdict =>
  new Set(verdicts).size === 1 ? verdicts[0] : undefined;

/** Each answer that an authorization request may get. */
export function answersToBrowser(model: Model, session: Session, client: Client, at: Jurisdiction) {
  if (!model.isGood(session)) return ['sign-in'];
  if (client === 'plain') return ['code'];
  if (session.factorTime === undefined) return ['sign-in'];
  return model.rolesSeen(session, at).map((roles) => (isStaff(roles) ? 'code' : 'access_denied'));
}

const isForeign = ({ layout }: Model, { at, session }: Grant) =>
  layout.servers > 1 && at !== session.at;

export function rolesIn(model: Model, grant: Grant) {
  const present = model.rolesOf(grant.session.account);
  return isForeign(model, grant) ? [present, ...grant.earlierRoles] : [present];
}

/** Grants with the same key have the same `sub`. A separate server may choose its own. */
export const subjectKey = (model: Model, grant: Grant) =>
  isForeign(model, grant) ? `${grant.holder} seen from ${grant.at}` : grant.holder;

/** Whether the grant counts, whatever the age of its tokens. */
export function counts(model: Model, grant: Grant): Verdict {
  const { session, client, isOffline } = grant;
  if (grant.ended || model.isRevoked(session.at, session.account)) return false;
  const latest = model.sessions.findLast(({ id }) => id === session.id)!;
  // The docs do not say whether a new sign-in in the same browser prolongs offline tokens.
  const isCurrent = isOffline
    ? agreed([session, latest].map(({ time }) => model.now - time < OFFLINE_SECS))
    : model.isGood(latest);
  const lasts = all(isCurrent, !grant.mayHaveEnded || undefined);
  if (client === 'plain') return lasts;
  // Nor whether one with no second factor takes away that of earlier tokens.
  const hasFactor = latest.factorTime !== undefined || undefined;
  return all(lasts, hasFactor, agreed(rolesIn(model, grant).map(isStaff)));
}

export const isYoung = (model: Model, { time, kind }: GrantToken) =>
  model.now - time < LIFETIMES[kind];

/** Even a code for offline tokens needs its session. */
const grantCounts = (model: Model, { kind, grant }: GrantToken) =>
  counts(model, kind === 'code' ? { ...grant, isOffline: false } : grant);

export const mayUse = (model: Model, token: GrantToken, at: Jurisdiction) =>
  all(at === token.at, !token.spent, isYoung(model, token), grantCounts(model, token));

/** A second use ends all that the session has got for that client. */
export function noteReplay(model: Model, token: GrantToken) {
  const { at, client, session, ended } = token.grant;
  if (ended) return;
  // One that would be refused anyway need not be noticed.
  const isNoticed = all(isYoung(model, token), grantCounts(model, token));
  for (const each of model.grants)
    if (each.at === at && each.client === client && each.session.id === session.id)
      each[isNoticed ? 'ended' : 'mayHaveEnded'] = true;
}
