import { errors } from 'oidc-provider';
import { RECENT_SECS } from '../../auth/demands.js';
import type { Credentials } from '../../credentials/credentials.js';
import { findLogin } from '../../provider/grants.js';
import { encodeForm, parseForm } from '../../text/url-encoding.js';
import { hiddenFields, renderPage } from '../reply/pages.js';
import { required } from '../request/arguments.js';
import { refuseOtherSites } from '../request/browser-rules.js';
import {
  issueTicket,
  queryOf,
  timeInTicket,
  type AuthorizationRequest,
} from './authorization-request.js';
import type { Feature } from './feature.js';
import { Interruption } from './interruption.js';

const DISCLOSURES = new Map([
  ['profile', 'see your name and username'],
  ['email', 'see your e-mail address'],
  ['groups', 'see your roles'],
  ['offline_access', 'keep its access after you sign out'],
]);

/** What an application can do with these scopes, each to follow "It asks to". */
export function disclosuresOf(scopes: readonly string[]): string[] {
  return ['know that it is you', ...scopes.flatMap((scope) => DISCLOSURES.get(scope) ?? [])];
}

/** An answer counts only in the browser that was shown the page, and for the user it named. */
function useFor({ unique }: Credentials): string {
  return `consent ${unique}`;
}

async function isRemembered(request: AuthorizationRequest, person: Credentials): Promise<boolean> {
  const { visit, client, prompts, scopes } = request;
  if (prompts.has('consent')) return false;
  const given = (await findLogin(visit.jurisdiction, client, person))?.scope.split(' ');
  return given !== undefined && scopes.every((scope) => given.includes(scope));
}

async function consentPage(request: AuthorizationRequest, person: Credentials): Promise<Error> {
  const { visit, engine, client, scopes } = request;
  const expires = visit.jurisdiction.now() + RECENT_SECS * 1000;
  const page = {
    template: 'consent',
    title: `Sign in to ${client.label}`,
    alert: request.consent && 'That page had expired. Choose again.',
    application: client.label,
    name: person.username,
    disclosures: disclosuresOf(scopes),
    action: new URL(`${engine.issuer}/consent`).pathname,
    hidden: hiddenFields([
      ['REQUEST', encodeForm(queryOf(request))],
      ['TICKET', await issueTicket(request, useFor(person), expires)],
    ]),
  };
  return new Interruption(await renderPage(visit, page));
}

/** Returns if the client needs no consent, or has it. */
export async function requireConsent(
  request: AuthorizationRequest,
  person: Credentials,
): Promise<void> {
  const { visit, client, prompts, consent } = request;
  if (!client.consent) return;
  if (consent?.isGiven === false) throw new errors.AccessDenied('the user has declined');
  const expires = await timeInTicket(request, useFor(person), consent?.ticket);
  if ((expires ?? 0) > visit.jurisdiction.now() || (await isRemembered(request, person))) return;
  if (prompts.has('none')) throw new errors.ConsentRequired('the user must consent');
  throw await consentPage(request, person);
}

/** Takes the consent page's form, and makes its request again with the answer. */
export const consent: Feature = {
  routes: {
    'POST /consent'(exchange) {
      const { visit } = exchange;
      refuseOtherSites(visit);
      const isGiven = visit.args.get('ANSWER') === 'allow';
      exchange.consent = { ticket: required(visit, 'TICKET'), isGiven };
      return { forward: `/authorize?${encodeForm(parseForm(required(visit, 'REQUEST')))}` };
    },
  },
};
