import { errors, interactionPolicy, type KoaContextWithOIDC } from 'oidc-provider';
import type { Credentials } from '../../credentials/credentials.js';
import { formatIdentity } from '../../names/identity.js';
import { allows } from '../../provider/clients.js';
import { amrOf } from '../../provider/engine/amr.js';
import { openLogin, type Login } from '../../provider/grants.js';
import { withQuery } from '../../text/url-encoding.js';
import { renderRefusal } from '../reply/formats.js';
import { Refusal } from '../reply/refusal.js';
import { redirect } from '../reply/reply.js';
import { readRequest, SINCE } from './authorization-request.js';
import { requireConsent } from './consent.js';
import { endUserOf } from './end-user.js';
import { exchangeOf } from './exchange.js';
import type { Feature } from './feature.js';
import { Interruption } from './interruption.js';

/** A prompt that clients may ask for. authorize() sees to it, so the library has nothing to check. */
function acceptedPrompt(name: string): interactionPolicy.Prompt {
  const prompt = new interactionPolicy.Prompt({ name, requestable: true });
  prompt.checks.clear();
  return prompt;
}

/** Makes the library's session a copy of ours, for this request alone. */
function shadowSession(ctx: KoaContextWithOIDC, person: Credentials, login: Login): void {
  const { session } = ctx.oidc;
  if (!session) throw new Error('oidc-provider has opened no session');
  // The library neither stores a session with this mark nor sets its cookie.
  Object.assign(session, { destroyed: true, uid: login.sid });
  const loginTs = Math.floor(person.authTime / 1000);
  const amr = amrOf(exchangeOf(ctx).visit.jurisdiction, person);
  session.loginAccount({ accountId: login.sub, loginTs, amr });
  session.sidFor(login.clientId, login.sid);
  session.grantIdFor(login.clientId, login.key);
  // A code holds no claims, so the address need not be looked up.
  const found = Promise.resolve({ login, person, emailVerified: false });
  exchangeOf(ctx).standing = { key: login.key, found };
}

/** Our steps of an authorization request, in their order. Each throws unless the request may go on. */
async function authorize(ctx: KoaContextWithOIDC): Promise<void> {
  const request = readRequest(ctx);
  const { visit, client, scopes } = request;
  const person = await endUserOf(request);
  const identity = formatIdentity(person);
  if (!(await allows(visit.jurisdiction, client, person, visit.log)))
    throw new errors.AccessDenied(
      'the user may not use this application',
      `ALLOW refuses ${identity}`,
    );
  await requireConsent(request, person);
  const scope = scopes.join(' ');
  shadowSession(ctx, person, await openLogin(visit.jurisdiction, client, person, { scope }));
  visit.log.audit('authorization', 'signed in to an application', {
    identity,
    client: client.id,
    scope,
  });
}

async function authorizeOrExplain(ctx: KoaContextWithOIDC): Promise<void> {
  if (ctx.oidc.route !== 'authorization') return;
  try {
    await authorize(ctx);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    // Such as two cookies for one user, which only the user can mend.
    throw new Interruption(
      await renderRefusal(exchangeOf(ctx).visit, error, { root: 'dacs_error' }),
    );
  }
}

/** The authorization endpoint. */
export const authorization: Feature = {
  configure: () => ({
    // A parameter's validator is the last hook before the library looks at its session.
    extraParams: { [SINCE]: authorizeOrExplain },
    interactions: { policy: ['login', 'consent', 'select_account'].map(acceptedPrompt) },
  }),
  routes: {
    // A browser sends no SameSite cookie with another site's POST, but does with the GET after it.
    'POST /authorize': ({ visit, engine }) => ({
      ...redirect(withQuery(`${engine.issuer}/authorize`, visit.pairs)),
      status: 303,
    }),
  },
};
