// Describes the routes under /api/v1.
import { STATUS_CODES } from 'node:http';
import type { FastifySchema, RouteOptions } from 'fastify';
import { PROBLEM_TYPE } from '../reply/problem.js';
import { ref, type Schema } from '../reply/schema.js';
import { JSON_TYPE } from '../request/json.js';

interface ObjectSchema {
  readonly properties: Readonly<Record<string, Schema>>;
  readonly required: readonly string[];
}

const FAILURE = {
  description: 'A problem, as RFC 9457 has it',
  content: { [PROBLEM_TYPE]: { schema: ref('problem') } },
};

function parameters(place: 'path' | 'query', given: unknown): object[] {
  return Object.entries((given as ObjectSchema).properties).map(([name, schema]) => ({
    name,
    in: place,
    required: place === 'path',
    description: schema.description,
    schema,
  }));
}

function requestBody(schema: ObjectSchema | undefined): object | undefined {
  if (!schema || Object.keys(schema.properties).length === 0) return undefined;
  return { required: schema.required.length > 0, content: { [JSON_TYPE]: { schema } } };
}

function success([status, schema]: [string, unknown]): [string, object] {
  const headers = status === '201' ? { Location: { schema: { type: 'string' } } } : undefined;
  const content = status === '204' ? undefined : { [JSON_TYPE]: { schema } };
  return [status, { description: STATUS_CODES[status], headers, content }];
}

function operation(schema: FastifySchema): object {
  const { operationId, summary, params, querystring, body, response } = schema;
  return {
    operationId,
    summary,
    security: [{ apiKey: [] }, { credentials: [] }],
    parameters: [...parameters('path', params), ...parameters('query', querystring)],
    requestBody: requestBody(body as ObjectSchema | undefined),
    responses: {
      ...Object.fromEntries(Object.entries(response as object).map(success)),
      default: FAILURE,
    },
  };
}

export function apiPaths(routes: readonly RouteOptions[]): Record<string, object> {
  const paths: Record<string, object> = {};
  for (const { url, method, schema = {} } of routes) {
    const path = url.replace(/:(\w+)/g, '{$1}');
    const [first = ''] = [method].flat();
    paths[path] = { ...paths[path], [first.toLowerCase()]: operation(schema) };
  }
  return paths;
}
