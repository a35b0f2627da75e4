import { errors, type ErrorOut, type KoaContextWithOIDC } from 'oidc-provider';
import { messageOf } from '../../text/messages.js';
import { INTERNAL_ERROR } from '../reply/formats.js';
import { renderPage, sentence, type Page } from '../reply/pages.js';
import { asRefusal, type Refusal } from '../reply/refusal.js';
import { reply, withHeaders, type Reply } from '../reply/reply.js';
import { answerWith, exchangeOf } from './exchange.js';
import type { Feature } from './feature.js';
import { Interruption } from './interruption.js';

const TELL = 'Tell the administrator of the application that sent you here.';

export const STALE_PAGE = {
  template: 'message',
  title: 'This page has expired',
  text: 'Go back to the application, and sign in from there again.',
};

function pageFor({ error, error_description = error }: ErrorOut, cause: Error): Page {
  if (cause instanceof errors.SessionNotFound) return STALE_PAGE;
  const page = { template: 'message', title: 'The application cannot sign you in', code: error };
  switch (error) {
    case 'server_error':
      return { ...page, alert: INTERNAL_ERROR };
    case 'invalid_client':
      return { ...page, alert: 'This site does not know that application.', text: TELL };
    case 'invalid_redirect_uri':
      return {
        ...page,
        alert: 'The application asks to send you to an address that is not registered for it.',
        text: `${TELL} Its redirect_uri must be one of its REDIRECT_URI lines, letter for letter.`,
      };
    default:
      return {
        ...page,
        alert: sentence(`its request is not valid: ${error_description}`),
        text: TELL,
      };
  }
}

/** One of our refusals as OAuth words it, for a program. */
export function oauthRefusal({ failure, status, headers }: Refusal): Reply {
  const error = failure.code === 802 ? 'server_error' : 'invalid_request';
  const body = JSON.stringify({ error, error_description: failure.detail });
  return withHeaders(reply(status, 'application/json', body), headers);
}

function auditRefusal(ctx: KoaContextWithOIDC, error: errors.OIDCProviderError): void {
  if (error instanceof Interruption) return;
  const { visit } = exchangeOf(ctx);
  const reason = error.error_detail ?? error.error_description ?? error.error;
  // A client that is not known may have sent its secret as its id.
  const fields = { client: ctx.oidc.client?.clientId, error: error.error };
  // Applications ask in the background whether someone is signed in, and devices poll.
  const isRoutine = /_required$|^authorization_pending$/.test(error.error);
  if (isRoutine) visit.log.write('debug', reason, fields);
  else visit.log.audit('authorization-refused', reason, fields);
}

/** The pages for errors that cannot be sent to a client, and the log's lines for all. */
export const errorReplies: Feature = {
  configure: () => ({
    async renderError(ctx, out, error) {
      const { visit } = exchangeOf(ctx);
      if (error instanceof Interruption) answerWith(ctx, error.reply);
      else answerWith(ctx, await renderPage(visit, pageFor(out, error), ctx.status));
    },
  }),
  extend(provider) {
    provider.on('authorization.error', auditRefusal);
    provider.on('grant.error', auditRefusal);
    provider.on('device_authorization.error', auditRefusal);
    provider.on('introspection.error', auditRefusal);
    provider.on('revocation.error', auditRefusal);
    provider.on('server_error', (ctx, error) =>
      exchangeOf(ctx).visit.log.write('error', messageOf(error)),
    );
    // Koa would print a broken connection to the console.
    provider.silent = true;
    provider.use(async (ctx, next) => {
      try {
        await next();
      } catch (error) {
        answerWith(ctx, oauthRefusal(asRefusal(error, exchangeOf(ctx).visit.log)));
      }
    });
  },
};
