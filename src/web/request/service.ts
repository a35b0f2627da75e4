import type { FastifyRequest, RouteHandlerMethod } from 'fastify';
import type { Refusal } from '../reply/refusal.js';
import type { Reply } from '../reply/reply.js';
import { send } from '../reply/send.js';
import type { Visit } from './visit.js';

/** What a route tells the hooks about itself, as `config.dacs`. */
export interface ServiceConfig {
  /** The root element of its XML replies. A page has none. */
  readonly root?: string;
  /**
   * `file`: static, so served over plain HTTP too. `module`: arguments may repeat.
   * `filter`: DACS_JURISDICTION may name another jurisdiction.
   */
  readonly kind?: 'file' | 'module' | 'filter';
  /** An API key counts in place of the cookies, so access rules must see its owner too. */
  readonly takesKeys?: boolean;
  /** Its handler reads a multipart body itself, with readUpload(), so the usual limit is off. */
  readonly takesFile?: boolean;
  /** `arguments`: a flat JSON object may take the place of a form. `body`: it takes only JSON. */
  readonly json?: 'arguments' | 'body';
  /** Takes the place of the usual error reply. */
  readonly refuse?: (visit: Visit, refusal: Refusal) => Promise<Reply>;
}

declare module 'fastify' {
  interface FastifyContextConfig {
    dacs?: ServiceConfig;
  }

  interface FastifySchema {
    /** With one, and without `hide`, the route is in openapi.json. */
    summary?: string;
    operationId?: string;
    hide?: boolean;
  }

  interface FastifyRequest {
    /** The request as a service sees it. Only the services' own routes have this. */
    readonly visit: Visit;
  }
}

export const GET_OR_POST = ['GET', 'POST'];
/** HEAD is only for what changes nothing. */
export const READ_ONLY = ['GET', 'HEAD', 'POST'];

/** A route's handler, from a function that returns its reply or throws a Refusal. */
export function answering(
  answer: (visit: Visit, request: FastifyRequest) => Reply | Promise<Reply>,
): RouteHandlerMethod {
  return async (request, reply) => {
    send(reply, await answer(request.visit, request));
    return reply;
  };
}
