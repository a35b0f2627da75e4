import Mustache from 'mustache';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { pageFile } from '../../config/page-files.js';
import type { Pairs } from '../../text/url-encoding.js';
import { escapeMarkup } from '../../text/xml.js';
import type { Visit } from '../request/visit.js';
import { htmlReply, POLICY, type Reply } from './reply.js';

export interface Page {
  /** A file of html/, without its ending. */
  readonly template: string;
  readonly title: string;
  /** The template that surrounds it, in place of `layout`. */
  readonly layout?: string;
  /** A file of html/. Only a page that names one may run any script. */
  readonly script?: string;
  readonly alert?: string;
  readonly notice?: string;
  readonly [value: string]: unknown;
}

/** Loads a template and all that it includes, since Mustache cannot wait for a store. */
async function collect(
  jurisdiction: Jurisdiction,
  name: string,
  file: string,
  found: Map<string, string>,
): Promise<void> {
  const text = await pageFile(jurisdiction, `${file}.html`);
  if (text === undefined) throw new Error(`there is no page template ${file}.html`);
  found.set(name, text);
  for (const [, partial = ''] of text.matchAll(/\{\{>\s*([\w-]+)\s*\}\}/g)) {
    if (!found.has(partial)) await collect(jurisdiction, partial, partial, found);
  }
}

export async function renderPage(
  { jurisdiction, base }: Visit,
  page: Page,
  status = 200,
): Promise<Reply> {
  const templates = new Map<string, string>();
  await collect(jurisdiction, 'content', page.template, templates);
  await collect(jurisdiction, 'layout', page.layout ?? 'layout', templates);
  const { federation, jurisdiction: name } = jurisdiction.naming;
  // Last, so that no page's own value can hide these.
  const values = {
    ...page,
    base,
    federation,
    jurisdiction: name,
    site: jurisdiction.variable('site_name') ?? name,
  };
  const escape = (value: unknown): string => escapeMarkup(String(value));
  return htmlReply(
    status,
    Mustache.render(templates.get('layout') ?? '', values, Object.fromEntries(templates), {
      escape,
    }),
    page.script === undefined ? POLICY : `${POLICY}; script-src 'self'`,
  );
}

export function hiddenFields(pairs: Pairs): { name: string; value: string }[] {
  return pairs.map(([name, value]) => ({ name, value }));
}

export function sentence(text: string): string {
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
}

/** On a phone each cell is shown beside its column's name, so it carries that too. */
export function tablePage(
  title: string,
  columns: readonly string[],
  rows: readonly (readonly unknown[])[],
): Page {
  return {
    template: 'table',
    title,
    columns,
    rows: rows.map((cells) => ({
      cells,
      fields: cells.map((value, index) => ({ label: columns[index], value })),
    })),
  };
}
