import { makeLink } from '../../admin/links.js';
import type { Operator } from '../../admin/operator.js';
import type { Page } from '../reply/pages.js';
import { moment } from '../reply/times.js';
import type { Done } from './page.js';
import { userPath } from './user-values.js';

/** Makes a link that sets a password, and mails it or shows it. It never goes into a redirect's URL. */
export async function passwordLink(
  operator: Operator,
  username: string,
  send: boolean,
): Promise<Done | Page> {
  const { url, expires, sent } = await makeLink(operator, username, { send });
  if (sent) return { to: userPath(username), notice: 'The link is being sent by e-mail.' };
  return {
    template: 'admin-link',
    title: `Password link for ${username}`,
    parent: { path: userPath(username), label: username },
    username,
    url,
    expires: moment(expires, operator.jurisdiction.now()),
  };
}
