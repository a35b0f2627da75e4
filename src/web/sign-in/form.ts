import { offersReset } from '../../accounts/recovery/forgot.js';
import { badDemand, DEMAND_ARGUMENTS } from '../../auth/demands.js';
import { methodsOf } from '../../auth/methods.js';
import { CARD_TOKEN } from '../../modules/plumbing/wire.js';
import { MAX_USERNAME_LENGTH } from '../../names/identity.js';
import { withQuery, type Pairs } from '../../text/url-encoding.js';
import { cookieShortfall } from '../reply/cookies.js';
import { alertFor, helpDeskCode, INTERNAL_ERROR } from '../reply/formats.js';
import { hiddenFields, type Page } from '../reply/pages.js';
import type { Refusal } from '../reply/refusal.js';
import { present } from '../request/arguments.js';
import { originOf } from '../request/view.js';
import type { Visit } from '../request/visit.js';
import { nameOfDestination, returnUrl } from './destination.js';

export function failureAlert(code: number): string {
  if (code === 800) return 'That did not work. Check what you entered, and try again.';
  return code === 801 ? 'The request was not valid. Try again.' : INTERNAL_ERROR;
}

/** What an access rule has demanded, for the next form to pass on. */
export function demandArguments(visit: Visit): Pairs {
  return badDemand(visit.args) ? [] : present(visit, DEMAND_ARGUMENTS);
}

function hasSuccessHandler({ jurisdiction }: Visit): boolean {
  return (jurisdiction.lines.get('AUTH_SUCCESS_HANDLER')?.flat().length ?? 0) > 0;
}

/** A label is written to follow "sign in with". */
function headingFor(label: string): string {
  return `With ${label.replace(/^(An?|The|Your) /, (word) => word.toLowerCase())}`;
}

/** The form for the method that AUTH_ID names, with links to the others. */
export function signInForm(visit: Visit): Page {
  const { jurisdiction, args, base, view } = visit;
  const methods = methodsOf(jurisdiction);
  const method = methods.find(({ id }) => id === args.get('AUTH_ID')) ?? methods[0];
  const wanted = returnUrl(visit);
  const next = wanted ?? (hasSuccessHandler(visit) ? undefined : `${base}/account?signed_in=1`);
  const pair = (name: string, value: string | undefined): Pairs => (value ? [[name, value]] : []);
  const destination = wanted === undefined ? undefined : new URL(wanted, originOf(view));
  const keepsOthers = args.get('REPLACE') === '0';
  const hiddenFor = (id: string | undefined): object[] =>
    hiddenFields([
      ['DACS_BROWSER', '1'],
      ['ENABLE_AUTH_HANDLERS', '1'],
      ['REPLACE', keepsOthers ? '0' : '1'],
      ...pair('AUTH_ID', id),
      ...pair('DACS_AUTH_SUCCESS_HANDLER', next),
      ...demandArguments(visit),
    ]);
  const field = (name: string): object | undefined => method?.fields.get(name);
  return {
    template: 'login',
    title: 'Sign in',
    available: method !== undefined,
    method: methods.length > 1 && method?.isNamed ? headingFor(method.label) : undefined,
    destination: destination && nameOfDestination(visit, destination),
    warning: destination && cookieShortfall(visit, destination),
    username: field('USERNAME'),
    typedName: field('USERNAME') && args.get('USERNAME')?.slice(0, MAX_USERNAME_LENGTH),
    password: field('PASSWORD'),
    offersReset: field('PASSWORD') && offersReset(jurisdiction),
    notice: args.has('password_set') ? 'Your password is set. Sign in with it.' : undefined,
    auxiliary: field('AUXILIARY'),
    card: field(CARD_TOKEN),
    remember: jurisdiction.setting('AUTH_REMEMBER_SECS', visit.scope) > 0 && {
      isTicked: args.get('REMEMBER') === '1',
    },
    hidden: hiddenFor(method?.id),
    others: methods
      .filter((other) => other !== method)
      .map(({ id, label, fields }) => ({
        label,
        // With nothing to fill in, it starts at once.
        direct: ![...fields.values()].some(Boolean) && { hidden: hiddenFor(id) },
        url: withQuery(`${base}/login`, [
          ...pair('AUTH_ID', id),
          ...pair('DACS_AUTH_SUCCESS_HANDLER', wanted),
          ...pair('REPLACE', keepsOthers ? '0' : undefined),
          ...demandArguments(visit),
        ]),
      })),
  };
}

/**
 * The form, with a way straight on for someone who has signed in since it was opened, as in another
 * tab. That is a link, since a redirect would loop where the cookie does not reach the application.
 */
export function formOrOnward(visit: Visit): Page {
  const { args, people, base } = visit;
  const form = signInForm(visit);
  const url = returnUrl(visit);
  const wantsMore =
    ['SECOND_FACTOR', 'MAX_AGE', 'REPLACE'].some((name) => args.has(name)) ||
    !isSignedOutCode(args.get('DACS_ERROR_CODE') ?? '902') ||
    // The account page sends its user here for a fresh sign-in.
    url === `${base}/account`;
  const name = people[0]?.username;
  return { ...form, onward: url && name && !wantsMore && !form.warning && { url, name } };
}

/** Whether an access check gave this code for want of a session. */
export function isSignedOutCode(code: string | undefined): boolean {
  return code === '902' || code === '909';
}

/** The form again, with what went wrong. */
export function formAfterRefusal(visit: Visit, refusal: Refusal): Page {
  const { code, detail } = refusal.failure;
  return {
    ...signInForm(visit),
    alert: detail === undefined ? failureAlert(code) : alertFor(refusal),
    code: helpDeskCode(code),
  };
}
