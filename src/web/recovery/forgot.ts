import type { RouteOptions } from 'fastify';
import { offersReset, requestReset } from '../../accounts/recovery/forgot.js';
import { renderPage } from '../reply/pages.js';
import { invalid } from '../reply/refusal.js';
import type { Reply } from '../reply/reply.js';
import { refuseForgery } from '../request/browser-rules.js';
import { answering, READ_ONLY } from '../request/service.js';
import type { Visit } from '../request/visit.js';

async function answer(visit: Visit): Promise<Reply> {
  if (!offersReset(visit.jurisdiction))
    throw invalid('passwords cannot be reset by mail here; ask your administrator', 404);
  const form = { template: 'forgot', title: 'Reset your password' };
  if (visit.method !== 'POST') return renderPage(visit, form);
  refuseForgery(visit);
  const typed = visit.args.get('USERNAME')?.trim();
  if (!typed)
    return renderPage(visit, { ...form, alert: 'Enter your username or e-mail address.' }, 400);
  await requestReset(visit, typed);
  return renderPage(visit, { template: 'forgot-sent', title: 'Check your mail' });
}

/** Asks for a link to reset a password. Every name and address gets the same reply. */
export const forgotRoute: RouteOptions = {
  method: READ_ONLY,
  url: '/forgot',
  config: { dacs: {} },
  handler: answering(answer),
};
