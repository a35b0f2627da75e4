import type { FastifyReply } from 'fastify';
import type { Reply } from './reply.js';

/** Hands a reply to Fastify. */
export function send(reply: FastifyReply, { status, headers, body, cookies = [] }: Reply): void {
  for (const { name, value, options } of cookies) void reply.setCookie(name, value, options);
  void reply
    .code(status)
    .headers(headers)
    .send(body === '' ? undefined : body);
}
