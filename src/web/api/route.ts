import type { FastifyReply, FastifyRequest, RouteOptions } from 'fastify';
import type { Operator } from '../../admin/operator.js';
import { MAX_USERNAME_LENGTH } from '../../names/identity.js';
import { operatorOf } from '../admin/gate.js';
import { problemReply } from '../reply/problem.js';
import { reply as replyOf, type Reply } from '../reply/reply.js';
import type { Schema } from '../reply/schema.js';
import { send } from '../reply/send.js';
import { JSON_TYPE } from '../request/json.js';
import type { ServiceConfig } from '../request/service.js';
import type { Visit } from '../request/visit.js';
import { object, someText, type Properties } from './schema.js';

const ROOT = '/api/v1';

const PARAMETERS = {
  name: { ...someText('The username, percent-encoded.'), maxLength: MAX_USERNAME_LENGTH },
  kind: someText('The kind of factor.'),
  id: someText('The id, as the list gives it.'),
};

const CONFIG: ServiceConfig = {
  json: 'body',
  takesKeys: true,
  refuse({ log }, refusal) {
    log.write('debug', `refused: ${refusal.message}`);
    return Promise.resolve(problemReply(refusal));
  },
};

const NO_CONTENT: Reply = { status: 204, headers: { 'cache-control': 'no-store' }, body: '' };

type Request<Body, Query> = FastifyRequest<{
  Params: Record<keyof typeof PARAMETERS, string>;
  Body: Body;
  Querystring: Query;
}>;

interface ApiRoute<Body, Query> {
  readonly method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** Under /api/v1. */
  readonly url: string;
  readonly schema: {
    readonly operationId: string;
    readonly summary: string;
    readonly query?: Properties;
    readonly body?: Schema;
    /** The status of a success, and what is then sent. Without this it is 204, and nothing. */
    readonly response?: { readonly 200: Schema } | { readonly 201: Schema };
  };
  readonly handler: (
    operator: Operator,
    request: Request<Body, Query>,
    reply: FastifyReply,
  ) => Promise<unknown>;
}

/** The path of a user, or of something of theirs, for a Location header. */
export function userPath({ base }: Visit, username: string, rest = ''): string {
  return `${base}${ROOT}/users/${encodeURIComponent(username)}${rest}`;
}

function parametersOf(url: string): Schema {
  const used = Object.entries(PARAMETERS).filter(([name]) => url.includes(`/:${name}`));
  return object(Object.fromEntries(used));
}

/** A route of the API. It takes no field or parameter that its schema lacks. */
export function apiRoute<Body = unknown, Query = unknown>({
  method,
  url,
  schema: { query = {}, body = object({}), response, ...described },
  handler,
}: ApiRoute<Body, Query>): RouteOptions {
  return {
    method: method === 'GET' ? ['GET', 'HEAD'] : method,
    url: ROOT + url,
    schema: {
      ...described,
      params: parametersOf(url),
      querystring: object(query),
      ...(method === 'GET' ? {} : { body }),
      response: response ?? { 204: { type: 'null' } },
    },
    config: { dacs: CONFIG },
    async handler(request, reply) {
      const operator = operatorOf(request.visit);
      const result = await handler(operator, request as Request<Body, Query>, reply);
      const status = response && 201 in response ? 201 : 200;
      send(
        reply,
        response ? replyOf(status, JSON_TYPE, `${JSON.stringify(result)}\n`) : NO_CONTENT,
      );
      return reply;
    },
  };
}
