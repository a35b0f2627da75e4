import SwaggerParser from '@apidevtools/swagger-parser';
import Ajv from 'ajv/dist/2020.js';
import { expect, test } from 'vitest';
import { example, PASSWORD, startSite } from '../support/site.js';
import { giveToken } from '../support/tokens.js';
import { dtdFaults } from '../support/xml.js';

const site = await startSite(
  example('two-factor-enrolled', [
    '</Jurisdiction>',
    '<Auth id="key">\nURL "passkey"\nSTYLE "passkey"\nCONTROL "required"\nFLAGS "second_factor if_enrolled"\n</Auth></Jurisdiction>',
  ]),
  { users: ['admin', 'ada'] },
);
await giveToken(site.jurisdiction, 'ada', { mode: 'hotp', serial: '<1>' });
const cookie = await site.cookieFor('admin');
const api: any = await SwaggerParser.validate(JSON.parse((await site.get('/openapi.json')).text));
const ajv = new Ajv();
let count = 0;

const CALLS: [string, number, () => Record<string, string>][] = [
  ['dacs_authenticate', 200, () => ({ USERNAME: 'admin', PASSWORD })],
  ['dacs_authenticate', 200, () => ({ USERNAME: 'ada', PASSWORD })],
  ['dacs_authenticate', 403, () => ({ USERNAME: 'ada', PASSWORD: 'wrong' })],
  ['dacs_current_credentials', 200, () => ({ DETAIL: 'yes' })],
  ['dacs_signout', 200, () => ({ DACS_USERNAME: 'nobody' })],
  ['dacs_passkey', 200, () => ({ OPERATION: 'LIST', USERNAME: 'admin' })],
  ['dacs_passkey', 200, () => ({ OPERATION: 'BEGIN', USERNAME: 'admin' })],
  ['dacs_apikey', 200, () => ({ OPERATION: 'CREATE', USERNAME: 'admin', NAME: `key${count++}` })],
  ['dacs_apikey', 200, () => ({ OPERATION: 'LIST', USERNAME: 'admin' })],
  ['dacs_passwd', 200, () => ({ OPERATION: 'LIST' })],
  ['dacs_passwd', 404, () => ({ OPERATION: 'ENABLE', USERNAME: 'nobody' })],
  ['dacs_token', 200, () => ({ OPERATION: 'CREATE', MODE: 'totp', USERNAME: `user${count++}` })],
  ['dacs_token', 200, () => ({ OPERATION: 'LIST' })],
  ['dacs_token', 200, () => ({ OPERATION: 'LIST', SEARCH: 'nothing' })],
  ['dacs_token', 200, () => ({ OPERATION: 'CURRENT', USERNAME: 'ada' })],
  ['dacs_token', 200, () => ({ OPERATION: 'RECOVERY_CODES', USERNAME: 'ada' })],
  ['dacs_token', 200, () => ({ OPERATION: 'ENROL', USERNAME: 'admin' })],
  ['dacs_token', 400, () => ({ OPERATION: 'SYNC' })],
  ['dacs_list_jurisdictions', 200, () => ({})],
  ['dacs_select_credentials', 200, () => ({ OPERATION: 'LIST' })],
  ['dacs_admin', 200, () => ({ OPERATION: 'BLOCKS' })],
  ['dacs_admin', 200, () => ({ OPERATION: 'HISTORY', USERNAME: 'admin' })],
  ['dacs_version', 200, () => ({})],
];

test.each(CALLS)(
  '%s answers %i as the description and the DTD say (%#)',
  async (service, status, args) => {
    const { requestBody, responses } = api.paths[`/${service}`].post;
    expect(
      ajv.validate(
        {
          ...requestBody.content['application/x-www-form-urlencoded'].schema,
          additionalProperties: false,
        },
        args(),
      ),
    ).toBe(true);
    const reply = await site.post(service, args(), { cookie });
    const document = JSON.parse(reply.text);
    ajv.validate(responses[status].content['application/json'].schema, document);
    expect([reply.status, ajv.errors]).toEqual([status, null]);
    expect(
      await dtdFaults(
        (await site.post(service, { ...args(), FORMAT: 'XML' }, { cookie })).text,
        Object.keys(document)[0],
      ),
    ).toBe('');
  },
);

test('every described service is tried above, and has exactly the described operations', async () => {
  const services = Object.keys(api.paths).filter((path) => !path.startsWith('/api/'));
  expect(new Set(CALLS.map(([service]) => `/${service}`))).toEqual(new Set(services));
  for (const path of services) {
    const { post } = api.paths[path];
    const operations =
      post.requestBody.content['multipart/form-data'].schema.properties.OPERATION?.enum;
    if (operations)
      expect((await site.post(path.slice(1))).json.common_status.message).toBe(
        `801 Invalid argument: OPERATION must be one of ${operations.join(', ')}`,
      );
  }
});
