import type { FastifyRequest, RouteOptions } from 'fastify';
import { recordEvent } from '../../accounts/history.js';
import { countSignIn } from '../../admin/statistics.js';
import type { Admitted } from '../../auth/admit.js';
import { failure } from '../../auth/failure.js';
import { signIn } from '../../auth/sign-in.js';
import { cookieNames, otherNamesHeld } from '../../credentials/cookies.js';
import { sessionToStepUp } from '../../auth/step-up.js';
import { handlerFor, type Handler } from '../../config/handlers.js';
import { formatIdentity, MAX_USERNAME_LENGTH, sameIdentity } from '../../names/identity.js';
import { saveRecord } from '../../sessions/records.js';
import { selectionCookie } from '../../sessions/selection.js';
import type { Session } from '../../sessions/session.js';
import { signOut } from '../../sessions/sign-outs.js';
import type { Pairs } from '../../text/url-encoding.js';
import { cookieExpiry, removeCookies, setCookie } from '../reply/cookies.js';
import { credentialsAnswer, signedInPage } from '../reply/describe-credentials.js';
import { formatOf, render, renderRefusal } from '../reply/formats.js';
import { handlerReply } from '../reply/handlers.js';
import type { Page } from '../reply/pages.js';
import { Refusal } from '../reply/refusal.js';
import { redirect, withCookies, withHeaders, type Reply } from '../reply/reply.js';
import { element, holding, many, ref } from '../reply/schema.js';
import { present } from '../request/arguments.js';
import {
  allowedLocation,
  checkedLocation,
  refuseForgery,
  refuseOtherSites,
  wantedReturn,
} from '../request/browser-rules.js';
import { serviceSchema } from '../request/schema.js';
import { answering, GET_OR_POST } from '../request/service.js';
import { admitted, sessionOf, trackerOf, type Visit } from '../request/visit.js';
import { failDelay } from './fail-delay.js';
import { demandArguments, formAfterRefusal } from './form.js';
import { Challenge, httpAuthFor, signInOverHttp } from './http-auth.js';
import { promptReply } from './prompting.js';
import { clearRedirectState, leave, takeReturn, redirectStateOf } from './redirect-state.js';
import { signOutOthers } from './signout.js';

const ROOT = 'dacs_auth_reply';
const CAUSES = {
  800: 'invalid authenticating information',
  801: 'invalid argument',
  802: 'internal error',
} as const;

function ifEnabled({ args }: Visit, choose: () => Handler | undefined): () => Handler | undefined {
  return () => (args.get('ENABLE_AUTH_HANDLERS') === '1' ? choose() : undefined);
}

async function successReply(visit: Visit, { credentials }: Admitted): Promise<Reply> {
  const { jurisdiction, scope } = visit;
  const handler = ifEnabled(visit, () => jurisdiction.setting('AUTH_SUCCESS_HANDLER', scope));
  const page = signedInPage([credentials]);
  const handled = await handlerReply(visit, handler, {
    title: page.title,
    status: 200,
    args: [['DACS_USERNAME', credentials.username]],
  });
  if (handled) return handled;
  const answer = credentialsAnswer(
    visit,
    [credentials],
    Object.assign(page, { withoutCookie: visit.args.get('DACS_BROWSER') !== '1' }),
  );
  return render(visit, {
    root: ROOT,
    content: { dacs_current_credentials: answer.content },
    text: answer.text,
    page: answer.page,
  });
}

/** Shows the recovery codes of a user who has just enrolled, in place of the usual reply. */
function enrolledReply(
  visit: Visit,
  { credentials }: Admitted,
  codes: readonly string[],
  usual: Reply,
): Promise<Reply> {
  const next = usual.headers.location;
  const page = { template: 'recovery-codes', title: 'Recovery codes', codes, next };
  const { content, text } = credentialsAnswer(visit, [credentials], page);
  return render(visit, {
    root: ROOT,
    content: {
      dacs_current_credentials: content,
      recovery_code: codes.map((value) => ({ value })),
    },
    text: [text, ...codes.map((code) => `recovery_code ${code}`)].join('\n'),
    page: () => ({ ...page, notice: 'Your authenticator app is set up.' }),
  });
}

async function succeed(
  visit: Visit,
  session: Session,
  issued: Admitted,
  next: string | undefined,
): Promise<Reply> {
  const { jurisdiction, args, log } = visit;
  const { credentials, cookie, record } = issued;
  const lastsUntil = credentials.isLasting ? credentials.expires : undefined;
  const cookies =
    args.get('DACS_BROWSER') === '1' || issued.stepsUp
      ? [setCookie(visit, cookie, lastsUntil)]
      : [];
  if (cookies.length > 0) await saveRecord(jurisdiction, record);
  // The browser drops the cookie that this replaces, after which it could never be signed out.
  const replaced = session.all.find((other) =>
    sameIdentity(other, credentials, jurisdiction.naming),
  );
  if (replaced && cookies.length > 0) await signOut(jurisdiction, replaced);
  const names = cookies.length > 0 ? cookieNames(jurisdiction, credentials) : [];
  cookies.push(...removeCookies(visit, otherNamesHeld(jurisdiction, visit.request.headers, names)));
  const isReplacing = cookies.length > 0 && args.get('REPLACE') === '1';
  if (isReplacing) cookies.push(...(await signOutOthers(visit, issued)));
  // An earlier selection must not hide the identity that has just signed in.
  const isSelecting = args.get('OPERATION')?.toUpperCase() === 'SELECT';
  if (cookies.length > 0 && !isReplacing && (isSelecting || session.hasSelection)) {
    cookies.push(
      setCookie(
        visit,
        await selectionCookie(jurisdiction, [
          ...(isSelecting ? [] : session.credentials),
          credentials,
        ]),
      ),
    );
  }
  const usual = next === undefined ? await successReply(visit, issued) : redirect(next);
  const { recoveryCodes } = issued;
  const reply = recoveryCodes ? await enrolledReply(visit, issued, recoveryCodes, usual) : usual;
  log.audit('sign-in', issued.stepsUp ? 'a second factor is given' : 'signed in', {
    identity: formatIdentity(credentials),
    auth_style: credentials.authStyle,
    tracker: trackerOf(visit, credentials),
  });
  if (!issued.stepsUp) {
    recordEvent(visit, 'sign-in', credentials);
    countSignIn(visit, 'signIns');
  }
  return withCookies(reply, cookies);
}

/** The caller's return URL, for a second try, unless it may not be followed. */
function returnArguments(visit: Visit): Pairs {
  const urls = present(visit, ['DACS_AUTH_SUCCESS_HANDLER', 'DACS_ERROR_URL', 'rd'])
    .map(([name, value]): [string, string] => [
      name,
      [name, value].includes('DACS_ERROR_URL') ? value : (wantedReturn(visit) ?? value),
    ])
    .filter(
      ([, value]) => value === 'DACS_ERROR_URL' || allowedLocation(visit, value) !== undefined,
    );
  return [...urls, ...demandArguments(visit)];
}

async function answer(visit: Visit, { server, headers }: FastifyRequest): Promise<Reply> {
  const arrival = performance.now();
  const returning = await takeReturn(
    visit,
    (name) => server.parseCookie(headers.cookie ?? '')[name],
  );
  if (!returning) refuseOtherSites(visit);
  cookieExpiry(visit);
  // Checked first, so that a bad URL spends no one-time password.
  const wanted = wantedReturn(visit);
  const source = wanted === visit.args.get('rd') ? 'rd' : 'DACS_AUTH_SUCCESS_HANDLER';
  const next = wanted && checkedLocation(visit, wanted, source);
  const session = await sessionOf(visit);
  // A revoked user learns no more here than one with a wrong password.
  if (session.fault === 'denied') throw new Refusal(failure(800, 'access has been revoked'));
  admitted(visit, session);

  const held = session.all;
  // A step-up rests on the cookie, which a browser also sends when a link is followed.
  if (sessionToStepUp({ jurisdiction: visit.jurisdiction, held }, visit.args)) refuseForgery(visit);

  const away = redirectStateOf(visit, returning);
  const mayRetry = formatOf(visit) === 'html' && visit.args.get('DACS_BROWSER') === '1';
  const http =
    visit.args.has('USERNAME') || visit.args.has('AUTH_TRANSID') ? undefined : httpAuthFor(visit);
  const outcome = http
    ? await signInOverHttp(visit, http)
    : await signIn(
        Object.assign(visit, { redirectState: away, held, mayRetry, mayChangePassword: true }),
        visit.args,
      );
  if (outcome.kind === 'success')
    return withCookies(
      await succeed(visit, session, outcome, next),
      clearRedirectState(visit, returning),
    );
  if (outcome.kind === 'awaited-return') return leave(visit, outcome, away().state);
  if (outcome.kind === 'prompt') {
    if (outcome.mistake) {
      const { reason, code } = outcome.mistake;
      visit.log.audit('sign-in-failed', reason, { code, username: outcome.username });
      countSignIn(visit, 'failures');
      await failDelay(visit, arrival);
    }
    return promptReply(visit, outcome);
  }
  if (outcome.kind === 'redirect')
    return redirect(checkedLocation(visit, outcome.url, "a module's redirect_url"));
  await failDelay(visit, arrival);
  throw new Refusal(outcome);
}

async function refuse(visit: Visit, refusal: Refusal): Promise<Reply> {
  const { jurisdiction, scope, log, args } = visit;
  const { code, reason } = refusal.failure;
  if (!(refusal instanceof Challenge && refusal.isFirst)) {
    log.audit('sign-in-failed', reason, {
      code,
      username: args.get('USERNAME')?.slice(0, MAX_USERNAME_LENGTH),
    });
    countSignIn(visit, 'failures');
  }
  let chosen: Handler | undefined;
  const handler = ifEnabled(
    visit,
    () => (chosen = handlerFor(code, jurisdiction.setting('AUTH_ERROR_HANDLER', scope))),
  );
  const occasion = {
    title: 'Sign-in failed',
    status: refusal.status,
    args: [['DACS_ERROR_CODE', String(code)] as const, ...returnArguments(visit)],
  };
  const handled =
    refusal instanceof Challenge ? undefined : await handlerReply(visit, handler, occasion);
  if (handled) return withHeaders(handled, refusal.headers);
  const heading = `Authentication failed, ${CAUSES[code]}`;
  const page = (): Page => ({
    ...formAfterRefusal(visit, refusal),
    ...(chosen?.kind === 'plain' && { code: `${code} ${heading}` }),
  });
  return renderRefusal(visit, refusal, { root: ROOT, heading, page });
}

export const authenticateRoute: RouteOptions = {
  method: GET_OR_POST,
  url: '/dacs_authenticate',
  schema: serviceSchema({
    summary: 'Sign in',
    args: {
      USERNAME: 'The account.',
      PASSWORD: 'The password, or a one-time password.',
      AUXILIARY: 'A PIN, a second factor or a challenge.',
      AUTH_ID: 'The id of a user_sufficient clause.',
      DACS_BROWSER: 'With 1, the reply sets the cookie.',
      REPLACE: 'With 1, whoever else is signed in at this browser is signed out.',
      REMEMBER: 'With 1, the user stays signed in for AUTH_REMEMBER_SECS.',
      DACS_AUTH_SUCCESS_HANDLER: 'A URL to redirect to after a success.',
      rd: 'The same, under the name that ingress-nginx gives it.',
      ENABLE_AUTH_HANDLERS: 'With 1, the configured handlers apply.',
      SECOND_FACTOR:
        "With 1, a second factor is asked for. With a session's cookie and no PASSWORD, nothing else is.",
      MAX_AGE: 'The greatest age, in seconds, of a session that SECOND_FACTOR may add to.',
      AUTH_FACTOR: 'The id of the clause whose second factor the user prefers to give.',
      AUTH_TRANSID: 'The transid of the prompts that are being answered.',
      AUTH_PROMPT_VAR1: 'An answer. Each prompt names its own argument.',
    },
    root: ROOT,
    content: {
      oneOf: [
        element(
          '',
          {
            dacs_current_credentials: ref('dacs_current_credentials'),
            recovery_code: many(element('value')),
          },
          ['dacs_current_credentials'],
        ),
        holding('prompts', element('transid', { prompt: many(element('type label? varname?')) })),
      ],
    },
  }),
  config: { dacs: { root: ROOT, refuse } },
  handler: answering(answer),
};
