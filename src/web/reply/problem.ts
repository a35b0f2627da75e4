import { STATUS_CODES } from 'node:http';
import { INTERNAL_ERROR } from './formats.js';
import type { Refusal } from './refusal.js';
import { reply, withHeaders, type Reply } from './reply.js';
import type { Schema } from './schema.js';

export const PROBLEM_TYPE = 'application/problem+json';

export const PROBLEM: Schema = {
  type: 'object',
  properties: {
    type: { const: 'about:blank' },
    title: { type: 'string', description: 'The name of the status.' },
    status: { type: 'integer' },
    detail: { type: 'string', description: 'The cause, for a person to read.' },
  },
  required: ['type', 'title', 'status', 'detail'],
};

/** A refusal as RFC 9457 writes it. */
export function problemReply({ failure, status, headers }: Refusal): Reply {
  const detail = failure.detail ?? INTERNAL_ERROR;
  const problem = { type: 'about:blank', title: STATUS_CODES[status], status, detail };
  const challenge = status === 401 && { 'www-authenticate': 'Bearer realm="API key"' };
  return withHeaders(reply(status, PROBLEM_TYPE, `${JSON.stringify(problem)}\n`), {
    ...challenge,
    ...headers,
  });
}
