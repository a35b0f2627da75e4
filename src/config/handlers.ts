import { percentEncode } from '../text/url-encoding.js';
import { path, unquote, type Reading, type ValueType } from './types.js';

export type Handler =
  | { readonly kind: 'url'; readonly url: string; readonly fromRequest: boolean }
  | { readonly kind: 'file'; readonly path: string }
  | { readonly kind: 'message'; readonly text: string }
  | { readonly kind: 'plain' };

export interface ErrorHandler {
  readonly code: string;
  readonly handler: Handler;
}

/** A header can carry only printable ASCII. Escapes that are there already stay. */
export function asLocation(url: string): string {
  return percentEncode(Buffer.from(url), /[^!-~]/g);
}

function parseHandler(text: string, plainWord: string, reading: Reading): Handler {
  const [, first = '', rest = ''] = /^(\S*)\s*(.*)$/s.exec(text.trim()) ?? [];
  const kind = first.toLowerCase();
  if (kind === plainWord && rest === '') return { kind: 'plain' };
  if (kind === 'message') return { kind, text: unquote(rest) };
  if (kind === 'file') return { kind, path: path.parse(unquote(rest), reading) };
  const url = kind === 'url' ? unquote(rest) : text.trim();
  if (/^(https?:\/\/|\/)/i.test(url) && URL.canParse(url, 'http://base.invalid')) {
    return { kind: 'url', url: asLocation(url), fromRequest: reading.fromRequest };
  }
  throw new Error(
    `expected "url URL", "file PATH", "message TEXT" or "${plainWord}"; a URL starts with / or http(s)://`,
  );
}

/** The type of a directive that says how to reply after an event, such as a sign-in. */
export const handler: ValueType<Handler> = {
  label: 'handler',
  parse: (text, reading) => parseHandler(text, 'credentials', reading),
};

export const errorHandler: ValueType<ErrorHandler> = {
  label: 'code and handler',
  parse(text, reading) {
    const [, code, rest = ''] = /^\s*(\*|\d{3})\s+(.*)$/s.exec(text) ?? [];
    if (code === undefined) throw new Error('start with an error code, or * for any');
    return { code, handler: parseHandler(rest, 'reason', reading) };
  },
};

export function handlerFor(code: number, handlers: readonly ErrorHandler[]): Handler | undefined {
  const exact = handlers.find((entry) => entry.code === String(code));
  return (exact ?? handlers.find((entry) => entry.code === '*'))?.handler;
}
