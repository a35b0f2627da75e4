// The pages that links lead to. A GET only shows a form, since mail scanners open links.
import type { RouteOptions } from 'fastify';
import { DeadLinkError, openLink, type LinkPage } from '../../accounts/links.js';
import { hasPassword } from '../../accounts/password-records.js';
import { AccountError, checkNewPassword, unmetConstraints } from '../../accounts/password-rules.js';
import { Accounts } from '../../accounts/passwords.js';
import { offersReset } from '../../accounts/recovery/forgot.js';
import { confirmAddress, openAddressLink } from '../../accounts/recovery/new-address.js';
import { withQuery } from '../../text/url-encoding.js';
import { renderRefusal } from '../reply/formats.js';
import { hiddenFields, renderPage, sentence } from '../reply/pages.js';
import { redirect, withHeaders, type Reply } from '../reply/reply.js';
import { refuseForgery } from '../request/browser-rules.js';
import { answering, READ_ONLY } from '../request/service.js';
import type { Visit } from '../request/visit.js';

// Keeps the link out of every Referer. With no-referrer, our own form would send "Origin: null".
const PRIVATE = { 'referrer-policy': 'strict-origin' };

function deadLinkPage(visit: Visit, page: LinkPage): Promise<Reply> {
  const isForPassword = page === 'set_password';
  const canAsk = isForPassword && offersReset(visit.jurisdiction);
  const title = 'This link no longer works';
  return renderPage(visit, { template: 'dead-link', title, isForPassword, canAsk }, 410);
}

function linkRoute(
  page: LinkPage,
  answer: (visit: Visit, secret: string) => Promise<Reply>,
): RouteOptions {
  return {
    method: READ_ONLY,
    url: `/${page}`,
    config: {
      dacs: {
        refuse: async (visit, refusal) =>
          withHeaders(await renderRefusal(visit, refusal, { root: 'dacs_error' }), PRIVATE),
      },
    },
    handler: answering(async (visit) => {
      if (visit.method === 'POST') refuseForgery(visit);
      const reply = await answer(visit, visit.args.get('TOKEN') ?? '').catch((error: unknown) => {
        if (error instanceof DeadLinkError) return deadLinkPage(visit, page);
        throw error;
      });
      return withHeaders(reply, PRIVATE);
    }),
  };
}

/** It issues no credentials, so the sign-in that follows asks for every factor as usual. */
export const setPasswordRoute = linkRoute('set_password', async (visit, secret) => {
  const { jurisdiction, args, base, log, scope } = visit;
  const { account, record, check, discard } = await openLink(jurisdiction, secret, 'set_password');
  const { username } = account;
  const constraints = jurisdiction.setting('PASSWORD_CONSTRAINTS', scope);
  const form = {
    template: 'set-password',
    title: hasPassword(record) ? 'Choose a new password' : 'Choose your password',
    username,
    rule: unmetConstraints(constraints),
    hidden: hiddenFields([['TOKEN', secret]]),
  };
  if (visit.method !== 'POST') return renderPage(visit, form);
  const password = args.get('NEW_PASSWORD') ?? '';
  try {
    checkNewPassword(password, constraints);
    if (password !== args.get('CONFIRM_NEW_PASSWORD'))
      throw new AccountError('invalid', 'the two passwords differ');
  } catch (error) {
    if (!(error instanceof AccountError)) throw error;
    return renderPage(visit, { ...form, alert: sentence(error.message) }, 400);
  }
  await Accounts.of(jurisdiction).setPassword(username, password, undefined, { checkLink: check });
  log.audit('account', 'the account has a new password, set with a link', { username });
  await discard();
  return redirect(
    withQuery(`${base}/login`, [
      ['USERNAME', username],
      ['password_set', '1'],
    ]),
  );
});

export const confirmAddressRoute = linkRoute('confirm_address', async (visit, secret) => {
  const link = await openAddressLink(visit.jurisdiction, secret);
  const [{ username }, { email = '' }] = [link.account, link];
  if (visit.method !== 'POST') {
    const [title, hidden] = ['Confirm your address', hiddenFields([['TOKEN', secret]])];
    return renderPage(visit, { template: 'confirm-address', title, username, email, hidden });
  }
  await confirmAddress(link);
  visit.log.audit('account', 'the account has a new e-mail address, confirmed with a link', {
    username,
  });
  const notice = `The address of ${username} is now ${email}.`;
  return renderPage(visit, { template: 'message', title: 'Address confirmed', notice });
});
