// The user's side of RFC 8628: they enter the code that a device shows, sign in, and answer.
import { ThrottledError } from '../../accounts/throttle/throttle.js';
import { RECENT_SECS } from '../../auth/demands.js';
import type { Credentials } from '../../credentials/credentials.js';
import { sealHere, unsealHere } from '../../credentials/local-seal.js';
import { formatIdentity } from '../../names/identity.js';
import { allows } from '../../provider/clients.js';
import { amrOf } from '../../provider/engine/amr.js';
import { DeviceRequests, plainUserCode } from '../../provider/engine/device-requests.js';
import { openLogin } from '../../provider/grants.js';
import { withQuery } from '../../text/url-encoding.js';
import { hiddenFields, renderPage, sentence } from '../reply/pages.js';
import { redirect, withHeaders, type Reply } from '../reply/reply.js';
import { refuseOtherSites } from '../request/browser-rules.js';
import {
  IDENTITY,
  issueTicket,
  queryOf,
  SINCE,
  timeInTicket,
  type AuthorizationRequest,
} from './authorization-request.js';
import { disclosuresOf } from './consent.js';
import { endUserOf } from './end-user.js';
import type { Exchange } from './exchange.js';
import type { Feature } from './feature.js';
import { guess } from './guessing.js';
import { Interruption } from './interruption.js';

const ENTRY = '/device';
const CONFIRMATION = '/device/confirm';
/** The parameter that holds a user code, sealed once it is known to be right. So it is no guess. */
const DEVICE = 'dacs_device';
const UNKNOWN = 'That code is wrong, or has expired or been used. Check what the device shows.';

type Verification = AuthorizationRequest & { readonly userCode: string };

function entryPage(
  { visit, engine }: Pick<Exchange, 'visit' | 'engine'>,
  alert?: string,
  status = alert === undefined ? 200 : 400,
): Promise<Reply> {
  const action = new URL(engine.issuer + ENTRY).pathname;
  const code = visit.args.get('user_code')?.slice(0, 32);
  const page = {
    template: 'device-code',
    title: 'Connect a device',
    action,
    userCode: code,
    alert,
  };
  return renderPage(visit, page, status);
}

async function enterCode(exchange: Exchange): Promise<Reply> {
  const { visit, engine } = exchange;
  // Another site could otherwise use up its visitors' tries.
  refuseOtherSites(visit);
  const code = plainUserCode(visit.args.get('user_code') ?? '');
  const find = (): Promise<unknown> => new DeviceRequests(engine).waiting(code);
  try {
    if (await guess(visit, 'device', undefined, find)) {
      const sealed = await sealHere(visit.jurisdiction, 'authorization', `${DEVICE} ${code}`);
      const path = new URL(engine.issuer + CONFIRMATION).pathname;
      return { ...redirect(withQuery(path, [[DEVICE, sealed]])), status: 303 };
    }
    visit.log.audit('authorization-refused', 'user code not found', {});
    return await entryPage(exchange, UNKNOWN);
  } catch (error) {
    if (!(error instanceof ThrottledError)) throw error;
    visit.log.audit('authorization-refused', error.message, {});
    const page = await entryPage(exchange, sentence(error.message), 429);
    return withHeaders(page, { 'retry-after': String(error.seconds) });
  }
}

async function readVerification({ visit, engine }: Exchange): Promise<Verification | undefined> {
  const sealed = visit.args.get(DEVICE) ?? '';
  const text = await unsealHere(visit.jurisdiction, 'authorization', sealed);
  const [use, userCode = ''] = text?.split(' ') ?? [];
  const waiting = use === DEVICE ? await new DeviceRequests(engine).waiting(userCode) : undefined;
  const client = waiting && engine.clients.get(waiting.clientId);
  if (!waiting || !client?.grantTypes.includes('device_code')) return undefined;
  return {
    visit,
    engine,
    client,
    userCode,
    endpoint: CONFIRMATION,
    pairs: [[DEVICE, sealed]],
    added: new Map(visit.pairs.filter(([name]) => name === SINCE || name === IDENTITY)),
    prompts: new Set(),
    scopes: waiting.scope.split(' '),
    maxAge: waiting.maxAge,
    loginHint: undefined,
    sub: undefined,
  };
}

/** An answer counts only in the browser that was shown the page, and for the user it named. */
const useFor = ({ unique }: Credentials): string => `device ${unique}`;

async function confirmationPage(request: Verification, person: Credentials): Promise<Reply> {
  const { visit, engine, client, userCode, scopes } = request;
  const expires = visit.jurisdiction.now() + RECENT_SECS * 1000;
  return renderPage(visit, {
    template: 'device-confirm',
    title: `Sign in to ${client.label} on a device`,
    alert: visit.method === 'POST' ? 'That page had expired. Choose again.' : undefined,
    application: client.label,
    name: person.username,
    userCode: `${userCode.slice(0, 4)}-${userCode.slice(4)}`,
    disclosures: disclosuresOf(scopes),
    action: new URL(engine.issuer + CONFIRMATION).pathname,
    hidden: hiddenFields([
      ...queryOf(request),
      ['TICKET', await issueTicket(request, useFor(person), expires)],
    ]),
  });
}

async function approve(request: Verification, person: Credentials): Promise<Reply> {
  const { visit, engine, client, userCode } = request;
  const scope = request.scopes.join(' ');
  const isFirst = await new DeviceRequests(engine).answer(userCode, async () => {
    const { key, sub, sid } = await openLogin(visit.jurisdiction, client, person, { scope });
    const authTime = Math.floor(person.authTime / 1000);
    return {
      accountId: sub,
      grantId: key,
      sid,
      scope,
      authTime,
      amr: amrOf(visit.jurisdiction, person),
    };
  });
  if (!isFirst) return entryPage(request, UNKNOWN);
  const fields = { identity: formatIdentity(person), client: client.id, scope };
  visit.log.audit('authorization', 'signed in to an application on a device', fields);
  const text = `You are signed in to ${client.label}. Go back to the device.`;
  return renderPage(visit, { template: 'message', title: 'The device is connected', text });
}

async function deny(request: Verification, person: Credentials, mayUse: boolean): Promise<Reply> {
  const { visit, engine, client, userCode } = request;
  const reason = mayUse ? 'the user has declined' : 'the user may not use this application';
  const denial = Promise.resolve({ error: 'access_denied', errorDescription: reason });
  if (!(await new DeviceRequests(engine).answer(userCode, () => denial)))
    return entryPage(request, UNKNOWN);
  const fields = { identity: formatIdentity(person), client: client.id, error: 'access_denied' };
  visit.log.audit('authorization-refused', reason, fields);
  const page = { template: 'message', title: 'The device is not connected' };
  return mayUse
    ? renderPage(visit, { ...page, text: `${client.label} has been given no access.` })
    : renderPage(visit, { ...page, alert: `You may not use ${client.label}.` }, 403);
}

/** The user is always asked, whatever CONSENT says: a stranger may have sent them the code. */
async function confirm(exchange: Exchange): Promise<Reply> {
  const { visit } = exchange;
  const isAnswer = visit.method === 'POST';
  if (isAnswer) refuseOtherSites(visit);
  const request = await readVerification(exchange);
  if (!request) return entryPage(exchange, UNKNOWN);
  const person = await endUserOf(request).catch((error: unknown) => {
    if (error instanceof Interruption) return error;
    throw error;
  });
  if (person instanceof Interruption) return person.reply;
  if (!(await allows(visit.jurisdiction, request.client, person, visit.log)))
    return deny(request, person, false);
  const ticket = isAnswer ? visit.args.get('TICKET') : undefined;
  const expires = (await timeInTicket(request, useFor(person), ticket)) ?? 0;
  if (expires <= visit.jurisdiction.now()) return confirmationPage(request, person);
  return visit.args.get('ANSWER') === 'allow'
    ? approve(request, person)
    : deny(request, person, true);
}

export const deviceVerification: Feature = {
  routes: {
    // A code in the URL only fills in the form.
    [`GET ${ENTRY}`]: (exchange) => entryPage(exchange),
    [`POST ${ENTRY}`]: enterCode,
    [`GET ${CONFIRMATION}`]: confirm,
    [`POST ${CONFIRMATION}`]: confirm,
  },
};
