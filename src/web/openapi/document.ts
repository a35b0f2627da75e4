import type { FastifySchema } from 'fastify';
import { versionFields } from '../../config/version.js';
import { element, holding, ref, withStatus, type Schema } from '../reply/schema.js';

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

function operation(path: string, service: FastifySchema): object {
  const [root] = replyOf(service);
  const body = { schema: service.querystring };
  const failures = Object.entries(FAILURES).map(
    ([status, meaning]) => [status, response(meaning, root, 'failure')] as const,
  );
  return {
    operationId: path.slice(1),
    summary: service.summary,
    description: `GET takes the same arguments. XML follows /dtd-xsd/${root}.dtd.`,
    requestBody: {
      content: { 'application/x-www-form-urlencoded': body, 'multipart/form-data': body },
    },
    responses: {
      200: response('Success; or, in XML from any service but dacs_token, any result', root, root),
      302: { description: 'A handler or a return URL is followed' },
      ...Object.fromEntries(failures),
    },
  };
}

/** The OpenAPI document for the services, whose schemas are given by path. */
export function describeServices(
  services: ReadonlyMap<string, FastifySchema>,
  base: string,
): object {
  return {
    openapi: '3.1.0',
    info: { title: 'dacs-server', version: versionFields().release },
    servers: [{ url: base || '/' }],
    security: [{}, { credentials: [] }],
    paths: Object.fromEntries(
      [...services].map(([path, service]) => [path, { post: operation(path, service) }]),
    ),
    components: {
      schemas: {
        common_status: element('context code message'),
        failure: withStatus(),
        ...Object.fromEntries([...services.values()].map(replyOf)),
      },
      securitySchemes: { credentials: CREDENTIALS },
    },
  };
}
