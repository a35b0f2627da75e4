import type { IncomingMessage } from 'node:http';
import type { SignedIn } from '../../access/assurance.js';
import { decide, denial, sessionDenial, type Decision } from '../../access/decide.js';
import { clausesSeePath } from '../../access/path-scopes.js';
import { recentRules } from '../../access/rule-set.js';
import { countSignIn } from '../../admin/statistics.js';
import { credentialsOfKey } from '../../auth/api-key.js';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { describePlace } from '../../config/problems.js';
import { revocationInAnyReading, scopesOf } from '../../credentials/readings.js';
import { revocationsOf } from '../../credentials/revocations.js';
import type { Namespace } from '../../expr/scope.js';
import { metrics, secondsSince } from '../../log/metrics.js';
import { formatIdentity } from '../../names/identity.js';
import { readSession, type Session } from '../../sessions/session.js';
import { parseForm, type Pairs } from '../../text/url-encoding.js';
import { asRefusal } from '../reply/refusal.js';
import { keyChallenge, offeredKey, type OfferedKey } from '../request/api-key.js';
import { servicePath } from '../request/locate.js';
import type { View } from '../request/view.js';
import { openVisit, sessionOf, type Site, type Visit } from '../request/visit.js';
import { Challenge, httpAuthFor, signInOverHttp } from '../sign-in/http-auth.js';
import { isAllowedPreflight } from './request-kind.js';

/** The application might read either of two arguments with one name, so a rule may read neither. */
function queryNamespace(query: string): Namespace {
  let pairs: Pairs | undefined;
  const all = (): Pairs => (pairs ??= parseForm(query));
  return {
    get(name) {
      const [first, second] = all().filter(([key]) => key === name);
      if (second) throw new Error(`the argument ${name} is given twice`);
      return first?.[1];
    },
    keys: () => all().map(([name]) => name),
  };
}

/** A request to an application, as rules and handlers see it. */
export function openCheck(
  site: Site,
  request: IncomingMessage,
  jurisdiction: Jurisdiction,
  view: View,
  method: string,
): Visit {
  const location = { jurisdiction, view, base: servicePath(jurisdiction), name: 'dacs_acs' };
  return openVisit(site, request, location, [], { method, Args: queryNamespace(view.query) });
}

export type Checked = Decision & {
  /** With a denial: headers that ask for HTTP authentication. */
  readonly headers?: Readonly<Record<string, string>>;
  /** With a grant that rests on the cookies alone. */
  readonly receipts?: Session['receipts'];
};
export type Judge = (people: readonly SignedIn[]) => Promise<Decision>;

export function byRules(visit: Visit): Judge {
  const { jurisdiction } = visit;
  return async (people) =>
    decide(
      visit,
      recentRules.peek(jurisdiction) ?? (await recentRules(jurisdiction)),
      visit.view.host,
      people,
    );
}

/** The key alone decides. The request's cookies must not lend it their strength. */
async function judgedByKey(visit: Visit, judge: Judge, offered: OfferedKey): Promise<Checked> {
  const owner = await credentialsOfKey(visit, offered.key);
  if (!('reason' in owner)) visit.people.push(owner);
  const decision = 'reason' in owner ? denial(owner.code, owner.reason) : await judge(visit.people);
  return !decision.granted && (decision.code === 902 || decision.code === 906)
    ? { ...decision, headers: keyChallenge(offered, decision.code) }
    : decision;
}

async function judged(visit: Visit, judge: Judge): Promise<Checked> {
  const { jurisdiction, readings, view, people, log } = visit;
  if (
    view.scheme !== 'https' &&
    scopesOf(visit).some((scope) => jurisdiction.setting('SECURE_MODE', scope))
  )
    return denial(998, 'SECURE_MODE is on, and the request is not HTTPS');
  if (isAllowedPreflight(visit))
    return (
      sessionDenial(await readSession(visit, [], true)) ?? {
        granted: true,
        person: undefined,
        passHttpCookie: false,
      }
    );
  const offered = offeredKey(visit.request);
  if (offered) return judgedByKey(visit, judge, offered);
  const session = await sessionOf(visit, true);
  people.push(...session.credentials);
  const decision = sessionDenial(session) ?? (await judge(visit.people));
  if (decision.granted) return { receipts: session.receipts, ...decision };
  // HTTP authentication cannot give a second factor.
  const mayChallenge = decision.code === 902 && !decision.assurance?.secondFactor;
  const http = mayChallenge ? httpAuthFor(visit) : undefined;
  // The stack runs only once, and so cannot be shown each reading.
  if (!http || (readings.length > 1 && clausesSeePath(jurisdiction)))
    return decision.code === 902 && session.hasIdled
      ? { ...decision, code: 909, reason: 'the session has not been used for too long' }
      : decision;
  const { credentials } = await signInOverHttp(visit, http);
  people.push(credentials);
  const revocations = await revocationsOf(jurisdiction);
  for (const occasion of ['credentials', 'request'] as const) {
    const revocation = await revocationInAnyReading(revocations, occasion, people, visit);
    if (revocation) return denial(903, `refused by ${describePlace(revocation)}`);
  }
  log.audit('sign-in', `signed in by HTTP ${http.scheme}`, {
    identity: formatIdentity(credentials),
    auth_style: credentials.authStyle,
  });
  return judge(visit.people);
}

/** Never rejects: whatever goes wrong is a denial. */
export async function check(visit: Visit, judge: Judge): Promise<Checked> {
  const { log, people, view, method } = visit;
  const start = metrics.record ? performance.now() : 0;
  let checked: Checked;
  try {
    checked = await judged(visit, judge);
  } catch (error) {
    const refusal = asRefusal(error, log);
    if (refusal instanceof Challenge && !refusal.isFirst) {
      log.audit('sign-in-failed', refusal.message, { code: refusal.failure.code });
      countSignIn(visit, 'failures');
    }
    checked = {
      ...denial(refusal instanceof Challenge ? 902 : 998, refusal.message),
      headers: refusal.headers,
    };
  }
  metrics.record?.({
    name: 'access',
    result: checked.granted ? 'granted' : String(checked.code),
    seconds: secondsSince(start),
  });
  if (checked.granted && !log.takes('debug')) return checked;
  // The query is left out, since it may hold the application's secrets.
  const fields = {
    method,
    host: view.host,
    path: view.path,
    identity: people.map(formatIdentity).join(' ') || undefined,
    api_key: people[0]?.apiKey,
  };
  if (checked.granted)
    log.write('debug', 'access granted', {
      ...fields,
      rule: checked.by && describePlace(checked.by),
    });
  else log.audit('access-denied', checked.reason, { ...fields, code: checked.code });
  return checked;
}
