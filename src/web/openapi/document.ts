import type { FastifySchema, RouteOptions } from 'fastify';
import { versionFields } from '../../config/version.js';
import { PROBLEM } from '../reply/problem.js';
import { element, holding, ref, withStatus, type Schema } from '../reply/schema.js';
import { JSON_TYPE } from '../request/json.js';
import { apiPaths } from './api-paths.js';

const FAILURES = {
  400: '801: an invalid argument',
  403: '800: wrong information, or not allowed',
  404: '801: no such account',
  429: '800: too many failed tries; see Retry-After',
  503: '802: an internal error',
};
const CREDENTIALS = {
  type: 'apiKey',
  in: 'header',
  name: 'Authorization',
  description:
    'The word DACS, a blank, and the name=value of the cookie from dacs_authenticate. A Cookie header does the same.',
};
const API_KEY = { type: 'http', scheme: 'bearer', description: "An administrator's API key." };
const SECURITY = [{}, { credentials: [] }];

/** The root element and its content, as serviceSchema() has put them. */
function replyOf({ response }: FastifySchema): [root: string, content: Schema] {
  const { properties } = (response as { 200: { properties: Record<string, Schema> } })[200];
  return Object.entries(properties)[0] ?? ['', {}];
}

function response(description: string, root: string, schema: string): object {
  const text = { schema: { type: 'string' } };
  return {
    description,
    content: {
      'application/json': { schema: holding(root, ref(schema)) },
      'text/xml': text,
      'text/plain': text,
      'text/html': text,
    },
  };
}

function operation({ url: path, schema: service = {}, config }: RouteOptions): object {
  const [root] = replyOf(service);
  const body = { schema: service.querystring };
  const failures = Object.entries(FAILURES).map(
    ([status, meaning]) => [status, response(meaning, root, 'failure')] as const,
  );
  return {
    operationId: path.slice(1),
    summary: service.summary,
    security: config?.dacs?.takesKeys ? [...SECURITY, { apiKey: [] }] : undefined,
    description: `GET takes the same arguments. XML follows /dtd-xsd/${root}.dtd.`,
    requestBody: {
      content: {
        'application/x-www-form-urlencoded': body,
        'multipart/form-data': body,
        ...(config?.dacs?.json && { [JSON_TYPE]: body }),
      },
    },
    responses: {
      200: response('Success; or, in XML from any service but dacs_token, any result', root, root),
      302: { description: 'A handler or a return URL is followed' },
      ...Object.fromEntries(failures),
    },
  };
}

/** The OpenAPI document for the services and the API. */
export function describeRoutes(routes: readonly RouteOptions[], base: string): object {
  const isOfApi = ({ config }: RouteOptions): boolean => config?.dacs?.json === 'body';
  const services = routes.filter((route) => !isOfApi(route));
  return {
    openapi: '3.1.0',
    info: { title: 'dacs-server', version: versionFields().release },
    servers: [{ url: base || '/' }],
    security: SECURITY,
    paths: {
      ...Object.fromEntries(services.map((route) => [route.url, { post: operation(route) }])),
      ...apiPaths(routes.filter(isOfApi)),
    },
    components: {
      schemas: {
        common_status: element('context code message'),
        failure: withStatus(),
        ...Object.fromEntries(services.map(({ schema = {} }) => replyOf(schema))),
        problem: PROBLEM,
      },
      securitySchemes: { credentials: CREDENTIALS, apiKey: API_KEY },
    },
  };
}
