import { packageText } from '../../text/package-file.js';
import type { Content } from '../../text/xml.js';
import { SIGN_OUT_FIRST, type Visit } from '../request/visit.js';
import { renderPage, sentence, type Page } from './pages.js';
import type { Refusal } from './refusal.js';
import { reply, textReply, withHeaders, type Reply } from './reply.js';
import { duration } from './times.js';
import { writeXml } from './xml.js';

const FORMATS = {
  HTML: 'html',
  JSON: 'json',
  TEXT: 'text',
  PLAIN: 'text',
  XML: 'xml',
  XMLSCHEMA: 'xml',
  XMLDTD: 'xml with doctype',
  XMLSIMPLE: 'xml without namespace',
} as const;

export const FORMAT_WORDS = Object.keys(FORMATS);

export type Format = (typeof FORMATS)[keyof typeof FORMATS];

/** A service's result, in every form. */
export interface Answer {
  readonly root: string;
  readonly content: Content;
  readonly text: string;
  readonly page: () => Page | Promise<Page>;
  readonly status?: number;
  /** Otherwise XML has status 200 whatever it says, because existing clients read the body. */
  readonly statusInXml?: boolean;
  /** The text is sent also where HTML is asked for. */
  readonly textForHtml?: boolean;
}

/** HTML if FORMAT is unknown, so that this very fault can be told. */
export function formatOf({ args }: Visit): Format {
  const word = args.get('FORMAT')?.toUpperCase() ?? '';
  return Object.hasOwn(FORMATS, word) ? FORMATS[word as keyof typeof FORMATS] : 'html';
}

export function xmlReply(
  { jurisdiction }: Visit,
  root: string,
  content: Content,
  format: Format = 'xml',
  status = 200,
): Reply {
  const xmlns =
    format === 'xml without namespace' ? undefined : jurisdiction.setting('XML_NAMESPACE');
  // Inline, so that a validating client has nothing to fetch.
  const doctype =
    format === 'xml with doctype'
      ? `<!DOCTYPE ${root} [\n${packageText(`dtd/${root}.dtd`)}]>\n`
      : '';
  return reply(
    status,
    'text/xml',
    `<?xml version="1.0" encoding="UTF-8"?>\n${doctype}${writeXml(root, content, xmlns)}\n`,
  );
}

export async function render(visit: Visit, answer: Answer): Promise<Reply> {
  const { root, content, status = 200 } = answer;
  const format = formatOf(visit);
  if (format === 'html' && !answer.textForHtml)
    return renderPage(visit, await answer.page(), status);
  if (format === 'text' || format === 'html') return textReply(status, answer.text);
  if (format === 'json')
    return reply(status, 'application/json', `${JSON.stringify({ [root]: content })}\n`);
  return xmlReply(visit, root, content, format, answer.statusInXml ? status : 200);
}

export function commonStatus(message: string, code = '0'): Content {
  return { common_status: { context: '0', code, message } };
}

const HEADINGS = { 800: 'Not allowed', 801: 'Invalid argument', 802: 'Internal error' } as const;
export const INTERNAL_ERROR = 'Something went wrong on our side. Try again later.';

const TITLES = {
  800: 'Not allowed',
  801: 'That did not work',
  802: 'Something went wrong',
} as const;

/** What a page says about a refusal. */
export function alertFor({ failure: { detail }, status, headers }: Refusal): string {
  const wait = Number(headers['retry-after']);
  if (status === 429 && wait > 0)
    return `There have been too many failed tries. Try again in ${duration(wait * 1000, Math.ceil)}.`;
  return detail === undefined ? INTERNAL_ERROR : sentence(detail);
}

/** The small print at the foot of a page. */
export function helpDeskCode(code: number): string {
  return `If you ask for help, mention code ${code}.`;
}

/** `style` replaces parts of the usual answer. */
export async function renderRefusal(
  visit: Visit,
  refusal: Refusal,
  style: Pick<Answer, 'root'> &
    Partial<Pick<Answer, 'page' | 'statusInXml'>> & { heading?: string },
): Promise<Reply> {
  const { failure, status, headers } = refusal;
  const { code, detail } = failure;
  const { heading = HEADINGS[code], ...rest } = style;
  const text = `${code} ${heading}${detail === undefined ? '' : `: ${detail}`}`;
  const page = (): Page => ({
    template: 'message',
    title: status === 404 ? 'Not found' : TITLES[code],
    alert: alertFor(refusal),
    code: helpDeskCode(code),
    stuck: detail?.endsWith(SIGN_OUT_FIRST),
  });
  return withHeaders(
    await render(visit, { content: commonStatus(text, '999'), text, status, page, ...rest }),
    headers,
  );
}
