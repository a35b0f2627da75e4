// Reads JSON bodies, for the API and for the services that take their arguments so.
import type { IncomingMessage } from 'node:http';
import type { Pairs } from '../../text/url-encoding.js';
import { invalid } from '../reply/refusal.js';
import { nameOf } from './arguments.js';

export const JSON_TYPE = 'application/json';

export function hasBody({ headers }: IncomingMessage): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
}

export function hasJsonBody(request: IncomingMessage): boolean {
  const type = request.headers['content-type'] ?? '';
  return hasBody(request) && /^application\/([\w.-]+\+)?json\s*(;|$)/i.test(type);
}

/** No bytes count as an empty object. The parser's own message is dropped, since it quotes the body. */
export function parseObject(bytes: Buffer): Record<string, unknown> {
  if (bytes.length === 0) return {};
  const texts: string[] = [];
  let parsed: unknown;
  try {
    parsed = JSON.parse(
      new TextDecoder('utf-8', { fatal: true }).decode(bytes),
      (name, value: unknown) => {
        texts.push(name, typeof value === 'string' ? value : '');
        return value;
      },
    );
  } catch {
    throw invalid('the body is not valid JSON in UTF-8');
  }
  // Two different halves of a surrogate pair would be stored, or hashed, as the same bytes.
  if (texts.some((text) => /[\0\p{Surrogate}]/u.test(text)))
    throw invalid('the body holds a NUL, or half of a surrogate pair');
  if (typeof parsed !== 'object' || parsed === null || Array.isArray(parsed))
    throw invalid('the body must be a JSON object');
  return parsed as Record<string, unknown>;
}

function asText(name: string, value: unknown): string {
  if (typeof value === 'string') return value;
  if (typeof value === 'boolean') return value ? '1' : '0';
  if (typeof value !== 'number')
    throw invalid(`${nameOf(name)} must be a string, a number or a boolean, and not nested`);
  if (Math.abs(value) > Number.MAX_SAFE_INTEGER)
    throw invalid(`${nameOf(name)} has too many digits for a JSON number; give it as a string`);
  return String(value);
}

/** A flat object as a service's arguments. One that is null is left out. */
export function pairsOf(object: Record<string, unknown>): Pairs {
  return Object.entries(object)
    .filter(([, value]) => value !== null)
    .map(([name, value]) => [name, asText(name, value)]);
}
