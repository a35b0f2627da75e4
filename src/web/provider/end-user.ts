// Finds out whom an authorization request is for, and has them sign in if need be.
import { errors } from 'oidc-provider';
import { isFresh, isRecentSignIn } from '../../auth/demands.js';
import type { Credentials } from '../../credentials/credentials.js';
import { formatIdentity, sameName } from '../../names/identity.js';
import { subjectOf } from '../../provider/grants.js';
import { withQuery, type Pairs } from '../../text/url-encoding.js';
import { renderPage } from '../reply/pages.js';
import { redirect } from '../reply/reply.js';
import { signedIn } from '../request/visit.js';
import { shortUrl } from '../sign-in/long-url.js';
import {
  IDENTITY,
  issueTicket,
  pathOf,
  SINCE,
  timeInTicket,
  type AuthorizationRequest,
} from './authorization-request.js';
import { Interruption } from './interruption.js';

const SECOND_FACTOR: Pairs = [['SECOND_FACTOR', '1']];
/** With this the page shows its form, even to someone who is signed in. */
const OTHER_USER: Pairs = [['REPLACE', '1']];

/** The sign-in page, which leads back to the request. It never redirects, so this cannot loop. */
async function signInUrl(
  request: AuthorizationRequest,
  demands: Pairs,
  since?: number,
): Promise<string> {
  const { visit, engine, loginHint } = request;
  // Another server's clock may be ahead, and its sign-in must not pass for a new one.
  const now = Math.max(visit.jurisdiction.now(), ...visit.people.map(({ authTime }) => authTime));
  const back = pathOf(request, [[SINCE, await issueTicket(request, SINCE, since ?? now)]]);
  const login = new URL('login', engine.issuer).href;
  const hint: Pairs = loginHint === undefined ? [] : [['USERNAME', loginHint]];
  return withQuery(login, [
    ['DACS_AUTH_SUCCESS_HANDLER', shortUrl(visit, back, login)],
    ...new Map([...hint, ...demands]),
  ]);
}

async function signInNeeded(
  request: AuthorizationRequest,
  demands: Pairs,
  since?: number,
): Promise<Error> {
  return request.prompts.has('none')
    ? new errors.LoginRequired('the user must sign in')
    : new Interruption(redirect(await signInUrl(request, demands, since)));
}

async function choiceNeeded(
  request: AuthorizationRequest,
  people: readonly Credentials[],
): Promise<Error> {
  const { visit, client, prompts } = request;
  if (prompts.has('none'))
    return new errors.CustomOIDCProviderError(
      'account_selection_required',
      'the user is signed in under several names',
    );
  const page = {
    template: 'choose-identity',
    title: 'Choose an account',
    application: client.label,
    choices: people.map((person) => ({
      name: person.username,
      home: person.jurisdiction,
      url: pathOf(request, [[IDENTITY, formatIdentity(person)]]),
    })),
    other: await signInUrl(request, [['REPLACE', '0']]),
  };
  return new Interruption(await renderPage(visit, page));
}

/** Those of the browser's identities that the client will accept. */
async function candidatesOf({ visit, sub }: AuthorizationRequest): Promise<readonly Credentials[]> {
  const people = await signedIn(visit);
  if (sub === undefined) return people;
  const subjects = await Promise.all(people.map((each) => subjectOf(visit.jurisdiction, each)));
  return people.filter((_, index) => subjects[index] === sub);
}

/** The identity that the user has shown to be the one, by a click or by signing in for this request. */
function chosenAmong(
  { added }: AuthorizationRequest,
  people: readonly Credentials[],
  since = Infinity,
): Credentials | undefined {
  const [latest] = people.toSorted((left, right) => right.authTime - left.authTime);
  if (latest && latest.authTime > since) return latest;
  return people.find((each) => formatIdentity(each) === added.get(IDENTITY));
}

function isHinted({ visit, loginHint }: AuthorizationRequest, { username }: Credentials): boolean {
  return loginHint === undefined || sameName(username, loginHint, visit.jurisdiction.naming);
}

function impliedAmong(
  request: AuthorizationRequest,
  people: readonly Credentials[],
): Credentials | undefined {
  if (request.prompts.has('select_account')) return undefined;
  const hinted = people.filter((each) => isHinted(request, each));
  return [people, hinted].find(({ length }) => length === 1)?.[0];
}

/** Whether the sign-in is as new as prompt=login and max_age demand. */
function isNewEnough(
  request: AuthorizationRequest,
  person: Credentials,
  since = Infinity,
): boolean {
  const { jurisdiction } = request.visit;
  // One that was made for this request will do, or max_age=1 could never be met.
  if (person.authTime > since && isRecentSignIn(jurisdiction, person)) return true;
  const demands = { secondFactor: false, maxAge: request.maxAge };
  return !request.prompts.has('login') && isFresh(jurisdiction, person.authTime, demands);
}

/** The session that meets all that the request and its client demand. Throws if there is none yet. */
export async function endUserOf(request: AuthorizationRequest): Promise<Credentials> {
  const { visit, client, added } = request;
  const since = await timeInTicket(request, SINCE, added.get(SINCE));
  const factor = client.secondFactor ? SECOND_FACTOR : [];
  const people = await candidatesOf(request);
  if (people.length === 0) {
    if (chosenAmong(request, visit.people, since))
      throw new errors.LoginRequired('another user has signed in than the one who was asked for');
    throw await signInNeeded(request, visit.people.length > 0 ? OTHER_USER : factor);
  }
  const person = chosenAmong(request, people, since) ?? impliedAmong(request, people);
  if (!person) throw await choiceNeeded(request, people);
  const more: Pairs = [['USERNAME', person.username], ...factor];
  if (!isNewEnough(request, person, since))
    throw await signInNeeded(
      request,
      isHinted(request, person) ? [['MAX_AGE', '0'], ...more] : OTHER_USER,
    );
  if (client.secondFactor && person.secondFactorAt === undefined)
    throw await signInNeeded(request, more, since);
  return person;
}
