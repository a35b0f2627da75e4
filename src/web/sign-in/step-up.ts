import { badDemand, demandsIn, sessionNamed } from '../../auth/demands.js';
import { OTHER_FACTOR } from '../../auth/factor-choice.js';
import { signIn } from '../../auth/sign-in.js';
import { missingFrom, passkeyClause, type Missing } from '../../auth/step-up.js';
import type { Credentials } from '../../credentials/credentials.js';
import { hiddenFields, sentence, type Page } from '../reply/pages.js';
import { Refusal } from '../reply/refusal.js';
import { present } from '../request/arguments.js';
import { isFromOtherSite } from '../request/browser-rules.js';
import { localPeople } from '../request/ownership.js';
import { sessionOf, type Visit } from '../request/visit.js';
import { returnUrl } from './destination.js';
import { signInForm } from './form.js';
import { promptPage, STEP_UP_TITLE } from './prompting.js';
import { redirectStateOf } from './redirect-state.js';

const DEAD_ENDS = {
  'no clause':
    'That page needs a second factor, and this site has no way to ask for one. Tell its administrator.',
  'no factor':
    'That page needs a second factor, and your account has none. Set one up on your account page, or ask an administrator.',
  'no passkey': 'That page needs a passkey. Add one on your account page, and sign in with it.',
  'other factor': sentence(OTHER_FACTOR.reason),
};

function withArguments(visit: Visit, more: Readonly<Record<string, string>>): Visit {
  return { ...visit, args: new Map([...visit.args, ...Object.entries(more)]) };
}

function signInAgain(visit: Visit, session: Credentials, notice: string): Page {
  // EXIT* may have changed the name, and then the account's is the one to type.
  const USERNAME = session.accounts[0] ?? session.username;
  const REMEMBER = session.isLasting ? '1' : '';
  return { ...signInForm(withArguments(visit, { USERNAME, REMEMBER })), notice, signedIn: false };
}

/** The arguments that start a step-up at dacs_authenticate. */
function stepUpArguments(visit: Visit, { username }: Credentials): [string, string][] {
  return [
    ['USERNAME', username],
    ['DACS_BROWSER', '1'],
    ['ENABLE_AUTH_HANDLERS', '1'],
    ['DACS_AUTH_SUCCESS_HANDLER', returnUrl(visit) ?? `${visit.base}/account`],
    ['SECOND_FACTOR', '1'],
    ...present(visit, ['MAX_AGE']),
  ];
}

function startForm(visit: Visit, session: Credentials, takesCode: boolean): Page {
  return {
    template: 'step-up',
    title: STEP_UP_TITLE,
    text: 'That page needs a second factor.',
    asks: true,
    takesCode,
    hidden: hiddenFields(stepUpArguments(visit, session)),
  };
}

async function firstPrompt(visit: Visit, session: Credentials): Promise<Page> {
  // Another site's link, or a picture in its page, starts nothing.
  if (isFromOtherSite(visit)) return startForm(visit, session, false);
  const args = new Map(stepUpArguments(visit, session));
  const { all: held } = await sessionOf(visit);
  const outcome = await signIn(
    { ...visit, held, redirectState: redirectStateOf(visit, undefined) },
    args,
  );
  if (outcome.kind === 'failure') throw new Refusal(outcome);
  return outcome.kind === 'prompt' && !outcome.handler
    ? promptPage({ ...visit, args }, outcome)
    : startForm(visit, session, false);
}

function pageFor(
  visit: Visit,
  session: Credentials,
  missing: Exclude<Missing, 'nothing'>,
): Page | Promise<Page> {
  switch (missing) {
    case 'sign-in':
      return signInAgain(visit, session, 'That page needs a recent sign-in. Sign in again.');
    // With MAX_AGE=0, even a form that has no password is a whole sign-in, and not a step-up.
    case 'sign-in to enrol':
      return signInAgain(
        withArguments(visit, { MAX_AGE: '0' }),
        session,
        'That page needs a second factor. Sign in again to set one up.',
      );
    case 'passkey': {
      const AUTH_ID = passkeyClause(visit.jurisdiction)?.id ?? '';
      const whole = withArguments(visit, { AUTH_ID, MAX_AGE: '0' });
      return signInAgain(whole, session, 'That page needs your passkey. Sign in with it.');
    }
    case 'prompt':
      return firstPrompt(visit, session);
    case 'form':
    case 'form with a code':
      return startForm(visit, session, missing !== 'form');
    default:
      return { template: 'step-up', title: 'A second factor is needed', text: DEAD_ENDS[missing] };
  }
}

/**
 * The page that asks a signed-in user for what SECOND_FACTOR and MAX_AGE still demand. Undefined if
 * nothing is demanded, or nobody is signed in. It never redirects, so that it cannot loop.
 */
export async function stepUpPage(visit: Visit): Promise<Page | undefined> {
  const { jurisdiction, args, people } = visit;
  const bad = badDemand(args);
  if (bad) throw new Refusal(bad);
  const demands = demandsIn(args);
  const [first] = people;
  if (!first || (!demands.secondFactor && demands.maxAge === undefined)) return undefined;
  const held = localPeople(visit);
  // Of several identities, the caller may say which one it needs.
  const named = sessionNamed(jurisdiction, held, args.get('USERNAME') ?? '');
  const local = named ? [named] : held;
  for (const session of local) {
    const missing = await missingFrom(jurisdiction, session, demands);
    if (missing !== 'nothing') return pageFor(visit, session, missing);
  }
  if (local.length > 0) {
    const text = 'You have given all that was asked for.';
    return { template: 'step-up', title: 'You are signed in', text, next: returnUrl(visit) };
  }
  const need = demands.secondFactor ? 'a second factor' : 'a recent sign-in';
  return {
    ...signInForm(visit),
    notice: `That page needs ${need}. You signed in at ${first.jurisdiction}, so it cannot be asked for here. Sign in again there, or with an account of this site.`,
  };
}
