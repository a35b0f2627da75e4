// Decides who may use the console and the API.
import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { Operator } from '../../admin/operator.js';
import { isRecentSignIn } from '../../auth/demands.js';
import { openFailure } from '../../auth/failure.js';
import type { Credentials } from '../../credentials/credentials.js';
import { isAdministrator } from '../../credentials/identity-functions.js';
import { formatIdentity } from '../../names/identity.js';
import { parseForm } from '../../text/url-encoding.js';
import { notAllowed, Refusal } from '../reply/refusal.js';
import { signedInOrAdministratorKey } from '../request/api-key.js';
import { authorityOver, localPeople, requireAdministrator } from '../request/ownership.js';
import { placeOf } from '../request/routing.js';
import { header, originOf } from '../request/view.js';
import { openVisit, signedIn, type Visit } from '../request/visit.js';

/** What is missing when signing in would help: any sign-in, a recent one, or its second factor. */
export type Lack = 'sign-in' | 'recent sign-in' | 'second factor';

const LACKS: Record<Lack, string> = {
  'sign-in': 'sign in as an administrator to do this',
  'recent sign-in': 'sign in again to make changes',
  'second factor': 'give your second factor to make changes',
};

/** A refusal that the console answers with the sign-in page. */
export class SignInNeeded extends Refusal {
  constructor(
    readonly lack: Lack,
    readonly person?: Credentials,
  ) {
    super(openFailure(800, LACKS[lack]), lack === 'sign-in' ? 401 : 403);
  }
}

async function lackOf(visit: Visit, person: Credentials): Promise<Lack | undefined> {
  if (person.apiKey !== undefined) return undefined;
  if (!isRecentSignIn(visit.jurisdiction, person)) return 'recent sign-in';
  const isLocal = localPeople(visit).includes(person);
  return isLocal && (await authorityOver(visit, person.username)).owesFactor
    ? 'second factor'
    : undefined;
}

/** What keeps an administrator from making changes now. Another identity's fresh sign-in is no help. */
export async function neededForChanges(visit: Visit): Promise<SignInNeeded | undefined> {
  let needed = new SignInNeeded('sign-in');
  for (const person of visit.people) {
    if (!isAdministrator(visit.jurisdiction, [person])) continue;
    const lack = await lackOf(visit, person);
    if (!lack) return undefined;
    needed = new SignInNeeded(lack, person);
  }
  return needed;
}

/** Stricter than for a sign-in form: a fault in any application of the federation must not reach here. */
function refuseOtherOrigins({ request, view }: Visit): void {
  const { origin } = request.headers;
  const site = header(request, 'sec-fetch-site');
  // A page with "Referrer-Policy: no-referrer" sends "Origin: null", as does a sandboxed frame.
  const isOwn =
    origin === undefined || origin === 'null'
      ? site === 'same-origin' || (site ?? origin) === undefined
      : origin === originOf(view) || site === 'same-origin';
  if (!isOwn) throw notAllowed('the request comes from a page of another site');
}

async function admitAdministrator(visit: Visit, takesKeys: boolean): Promise<void> {
  const isChange = visit.method !== 'GET' && visit.method !== 'HEAD';
  if (isChange) refuseOtherOrigins(visit);
  const people = await (takesKeys ? signedInOrAdministratorKey(visit) : signedIn(visit));
  if (people.length === 0) throw new SignInNeeded('sign-in');
  requireAdministrator(visit);
  const needed = isChange && (await neededForChanges(visit));
  if (needed) throw needed;
}

const admitted = new WeakMap<FastifyRequest['raw'], readonly Credentials[]>();

/** Closes every route of a scope to all but administrators, before any body is read. */
export function administratorsOnly(app: FastifyInstance, { takesKeys = false } = {}): void {
  app.addHook('onRequest', async ({ raw }) => {
    const { site, location } = placeOf(raw);
    if (location.fault) throw location.fault;
    // Not request.visit, which would then be made without the body's arguments.
    const visit = openVisit(site, raw, location, parseForm(location.view.query));
    await admitAdministrator(visit, takesKeys);
    admitted.set(raw, visit.people);
  });
  app.addHook('preHandler', ({ raw, visit }, _reply, done) => {
    visit.people.splice(0, Infinity, ...(admitted.get(raw) ?? []));
    done();
  });
}

/** The administrator of a request that administratorsOnly() has let through. */
export function operatorOf({ request, jurisdiction, log }: Visit): Operator {
  const people = admitted.get(request);
  if (!people) throw new Error('the route is not closed to all but administrators');
  return { jurisdiction, log, people, by: people.map(formatIdentity).join(' ') };
}
