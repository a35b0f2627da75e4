import { versionFields } from '../../config/version.js';
import { reply } from '../reply/reply.js';
import type { Service } from '../service.js';
import { holding, ref, SCHEMAS } from './schemas.js';
import { DESCRIBED, STANDARD_ARGUMENTS, type Described } from './services.js';

const FAILURES = {
  400: '801: an invalid argument',
  403: '800: wrong information, or not allowed',
  404: '801: no such account',
  429: '800: too many failed tries; see Retry-After',
  503: '802: an internal error',
};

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

function operation(name: string, { summary, root, args }: Described): object {
  const properties = Object.entries({ ...STANDARD_ARGUMENTS, ...args }).map(
    ([argument, meaning]) =>
      [
        argument,
        {
          type: 'string',
          ...(typeof meaning === 'string' ? { description: meaning } : { enum: meaning }),
        },
      ] as const,
  );
  const schema = {
    type: 'object',
    properties: Object.fromEntries(properties),
    required: 'OPERATION' in args ? ['OPERATION'] : [],
  };
  return {
    operationId: name,
    summary,
    description: `GET takes the same arguments. XML follows /dtd-xsd/${root}.dtd.`,
    requestBody: {
      content: {
        'application/x-www-form-urlencoded': { schema },
        'multipart/form-data': { schema },
      },
    },
    responses: {
      200: response('Success; or, in XML from any service but dacs_token, any result', root, root),
      302: { description: 'A handler or a return URL is followed' },
      ...Object.fromEntries(
        Object.entries(FAILURES).map(([status, meaning]) => [
          status,
          response(meaning, root, 'failure'),
        ]),
      ),
    },
  };
}

export const openApi: Service = {
  kind: 'file',
  methods: ['GET', 'HEAD'],
  answer({ base }) {
    const description =
      'The word DACS, a blank, and the name=value of the cookie from dacs_authenticate. A Cookie header does the same.';
    const document = {
      openapi: '3.1.0',
      info: { title: 'dacs-server', version: versionFields().release },
      servers: [{ url: base || '/' }],
      security: [{}, { credentials: [] }],
      paths: Object.fromEntries(
        Object.entries(DESCRIBED).map(([name, each]) => [
          `/${name}`,
          { post: operation(name, each) },
        ]),
      ),
      components: {
        schemas: SCHEMAS,
        securitySchemes: {
          credentials: { type: 'apiKey', in: 'header', name: 'Authorization', description },
        },
      },
    };
    return Promise.resolve(reply(200, 'application/json', JSON.stringify(document, undefined, 2)));
  },
};
