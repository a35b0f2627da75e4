import { describeAssurance, type Assurance } from '../../access/assurance.js';
import { decideForService, type Decision, type Denial } from '../../access/decide.js';
import { readingsIn } from '../../access/path-scopes.js';
import { recentRules } from '../../access/rule-set.js';
import { filesForService, hasRuleOfItsOwn } from '../../access/service-rules.js';
import { whoIs } from '../../access/who.js';
import { failure, openFailure } from '../../auth/failure.js';
import { formatIdentity } from '../../names/identity.js';
import type { Person } from '../../names/user-pattern.js';
import type { Caller } from '../../sessions/session.js';
import { lazily } from '../../text/lazily.js';
import { formatOf } from '../reply/formats.js';
import { Refusal } from '../reply/refusal.js';
import { keyOwner } from '../request/api-key.js';
import { servicePath, servicePaths } from '../request/locate.js';
import { urlOf } from '../request/namespaces.js';
import { originOf, type View } from '../request/view.js';
import { sessionOf, type Visit } from '../request/visit.js';
import { stepUpUrl } from './denial-reply.js';
import { isNavigation } from './request-kind.js';

type Url = Omit<View, 'address' | 'proxied'>;

const ADMINISTRATION = /^(admin|api)(\/|$)/;
/** The console and the API do the work of these, and must be no way round a rule that closes one. */
const ADMINISTERING_SERVICES = ['dacs_admin', 'dacs_passwd', 'dacs_token'];

/** The services whose rules hold for a request. */
async function ruledAs({ jurisdiction }: Caller, host: string, name: string): Promise<string[]> {
  if (!ADMINISTRATION.test(name)) return [name];
  const rules = await recentRules(jurisdiction);
  const hasOwnRule = hasRuleOfItsOwn(rules, servicePaths(jurisdiction), host, name);
  return hasOwnRule ? [name] : [name, ...ADMINISTERING_SERVICES];
}

/** Undefined if no rule is about the service. Rules see its long path, whichever was asked for. */
export async function serviceDecision(
  caller: Caller,
  url: Url,
  name: string,
  peopleOf: () => Promise<readonly Person[]>,
): Promise<Decision | undefined> {
  const people = lazily(peopleOf);
  let last: Decision | undefined;
  for (const each of await ruledAs(caller, url.host, name)) {
    last = (await decisionAbout(caller, url, each, people)) ?? last;
    if (last?.granted === false) break;
  }
  return last;
}

async function decisionAbout(
  caller: Caller,
  url: Url,
  name: string,
  peopleOf: () => Promise<readonly Person[]>,
): Promise<Decision | undefined> {
  // The page that shows a denial needs its style sheet.
  if (name.startsWith('assets/')) return undefined;
  const { jurisdiction, scope } = caller;
  const rules = recentRules.peek(jurisdiction) ?? (await recentRules(jurisdiction));
  const files = filesForService(rules, servicePaths(jurisdiction), url.host, name);
  if (files.length === 0 && !rules.unreadable) return undefined;
  const asked = { origin: originOf(url), path: url.path, query: url.query };
  const readings = readingsIn(scope, asked, [`${servicePath(jurisdiction)}/${name}`]).slice(-1);
  const who = whoIs(jurisdiction, await peopleOf());
  // A module answers only to internal credentials, which DACS's rules know as an administrator's.
  const functions = name.startsWith('local_')
    ? { ...who.functions, dacs_admin: () => 1n }
    : who.functions;
  return decideForService({ ...caller, readings }, rules, files, { ...who, functions });
}

/** Sending a browser from these to the sign-in page would go round in circles. */
const SIGN_IN = /^(login$|dacs_authenticate$|handlers\/)/;

function stepUpRefusal(visit: Visit, denial: Denial, assurance: Assurance): Refusal {
  const { view, name, request } = visit;
  const failed = openFailure(800, `this needs ${describeAssurance(assurance)}`);
  const headers = { 'DACS-Error-Code': String(denial.code) };
  if (SIGN_IN.test(name)) return new Refusal(failed, 401, headers);
  // A service's arguments may hold a password, or make a change that must not be replayed.
  const back = urlOf(name.startsWith('dacs_') ? { ...view, query: '' } : view);
  const isBrowser = formatOf(visit) === 'html' && isNavigation(request);
  const location = stepUpUrl(visit, denial, back);
  return new Refusal(failed, isBrowser ? 302 : 401, { ...headers, location });
}

/** Throws a Refusal if an access rule denies the service. A grant adds nothing to what it allows. */
export async function enforceServiceRules(visit: Visit, takesKeys = false): Promise<void> {
  const { view, name, method, log } = visit;
  let people: readonly Person[] = [];
  const decision = await serviceDecision(visit, view, name, async () => {
    const owner = takesKeys ? await keyOwner(visit) : undefined;
    return (people = owner ? [owner] : (await sessionOf(visit)).credentials);
  });
  if (!decision || decision.granted) return;
  const { code, reason } = decision;
  const identity = people.map(formatIdentity).join(' ') || undefined;
  log.audit('access-denied', reason, { method, host: view.host, path: view.path, identity, code });
  if (decision.assurance) throw stepUpRefusal(visit, decision, decision.assurance);
  throw new Refusal(
    code === 998 ? failure(802, reason) : openFailure(800, 'an access rule denies this service'),
    undefined,
    { 'DACS-Error-Code': String(code) },
  );
}
