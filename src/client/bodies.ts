import { percentEncode } from '../text/url-encoding.js';
import type { Body } from './message.js';

export const FORM = 'application/x-www-form-urlencoded';

export interface Field {
  readonly name: string;
  readonly value: Buffer;
  /** Set for an upload. */
  readonly filename?: string;
}

export function formBody(fields: readonly Field[], type = FORM): Body {
  const pairs = fields.map(
    ({ name, value }) => `${percentEncode(Buffer.from(name))}=${percentEncode(value)}`,
  );
  return { type, bytes: Buffer.from(pairs.join('&')) };
}

export async function multipartBody(fields: readonly Field[]): Promise<Body> {
  const form = new FormData();
  for (const { name, value, filename } of fields) {
    if (filename === undefined) form.append(name, value.toString());
    else form.append(name, new Blob([new Uint8Array(value)]), filename);
  }
  const encoded = new Response(form);
  return {
    type: encoded.headers.get('content-type') ?? '',
    bytes: Buffer.from(await encoded.arrayBuffer()),
  };
}

const ESCAPES: Readonly<Record<string, string>> = { r: '\r', n: '\n', t: '\t', '\\': '\\' };

/** Reads `\r`, `\n`, `\t`, `\\` and `\x0HH`. A line break is CRLF, once, even after a written `\r\n`. */
export function unescaped(text: string): Buffer {
  const pattern = /(?:\\r\\n)?\r?\n|\\x(0[\da-fA-F]{2}|[\da-fA-F]{2})|\\(.?)/g;
  const binary = Buffer.from(text)
    .toString('latin1')
    .replace(
      pattern,
      (_whole, hex: string | undefined, letter: string | undefined, at: number, all: string) => {
        if (hex !== undefined) return String.fromCharCode(parseInt(hex, 16));
        const meant = letter === undefined ? '\r\n' : ESCAPES[letter];
        if (meant !== undefined) return meant;
        throw new Error(
          `line ${all.slice(0, at).split('\n').length}: a backslash must start \\r, \\n, \\t, \\\\ or \\x0HH`,
        );
      },
    );
  return Buffer.from(binary, 'latin1');
}
