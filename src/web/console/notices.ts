// A notice crosses a redirect sealed, so that nobody can put words on an administrator's screen with a link.
import type { Operator } from '../../admin/operator.js';
import { sealHere, unsealHere } from '../../credentials/local-seal.js';
import { withQuery } from '../../text/url-encoding.js';
import type { Visit } from '../request/visit.js';

export const NOTICE = 'NOTICE';
const LIFETIME_MS = 60_000;
// Proxies limit the length of a URL.
const MAX_LENGTH = 500;

type Sealed = [by: string, expires: number, text: string];

export async function withNotice(
  { jurisdiction, by }: Operator,
  url: string,
  notice: string,
): Promise<string> {
  const text = notice.length > MAX_LENGTH ? `${notice.slice(0, MAX_LENGTH)}…` : notice;
  const content: Sealed = [by, jurisdiction.now() + LIFETIME_MS, text];
  const sealed = await sealHere(jurisdiction, 'notice', JSON.stringify(content));
  return withQuery(url, [[NOTICE, sealed]]);
}

/** The notice that this administrator's last change has left in the URL. */
export async function noticeIn(
  { jurisdiction, by }: Operator,
  { args }: Visit,
): Promise<string | undefined> {
  const sealed = args.get(NOTICE);
  const json = sealed && (await unsealHere(jurisdiction, 'notice', sealed));
  if (!json) return undefined;
  const [reader, expires, text] = JSON.parse(json) as Sealed;
  return reader === by && expires > jurisdiction.now() ? text : undefined;
}
