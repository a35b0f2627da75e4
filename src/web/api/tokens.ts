import type { NewToken } from '../../admin/tokens.js';
import { lazily } from '../../text/lazily.js';
import { many } from '../reply/schema.js';
import { apiRoute, userPath } from './route.js';
import { flag, integer, object, record, someText, text } from './schema.js';

// On first use, since a site without tokens need not load otplib.
const tokens = lazily(() => import('../../admin/tokens.js'));

const DEVICE = {
  mode: { ...text('By time or by a counter.'), enum: ['totp', 'hotp'] },
  algorithm: { ...text(), enum: ['sha1', 'sha256', 'sha512'] },
  digits: integer('The length of a code: 6 to 9.'),
  base: { ...integer(), enum: [10, 16, 32] },
  step: integer('For totp: the seconds for which a code stands.'),
  counter: integer('For hotp: the next value of the counter.'),
  serial: someText("The device's serial number."),
};

const SUMMARY = {
  username: text(),
  enabled: flag(),
  ...DEVICE,
  hasPin: flag(),
  recoveryCodes: integer('How many are left.'),
};
const OPTIONAL = ['step', 'counter', 'serial'];
const TOKEN = record(SUMMARY, ...OPTIONAL);

export const tokenRoutes = [
  apiRoute<NewToken>({
    method: 'POST',
    url: '/users/:name/token',
    schema: {
      operationId: 'createToken',
      summary: 'Give a user a one-time password token',
      body: object({
        ...DEVICE,
        window: integer('How many codes, or steps each way, the device may be off.'),
        key: someText(
          "The token's secret. Without it, one is made, or with `serial` that hardware token is assigned.",
        ),
        keyEncoding: { ...text('Needed with a key.'), enum: ['hex', 'base32', 'none'] },
        pin: someText(),
        replace: flag("For a hardware token: replace the user's present token."),
        codes: {
          ...many(someText()),
          description: 'For a hardware token that somebody has had: three codes in a row.',
        },
      }),
      response: {
        201: record(
          {
            ...SUMMARY,
            uri: text('For an authenticator app. It holds the key, and is shown once.'),
          },
          ...OPTIONAL,
          'uri',
        ),
      },
    },
    async handler(operator, { params, body, visit }, reply) {
      const token = await (await tokens()).createToken(operator, params.name, body);
      void reply.header('location', userPath(visit, token.username, '/token'));
      return token;
    },
  }),
  apiRoute({
    method: 'GET',
    url: '/users/:name/token',
    schema: {
      operationId: 'getToken',
      summary: "Read a token's settings",
      response: { 200: TOKEN },
    },
    handler: async (operator, { params }) => (await tokens()).readToken(operator, params.name),
  }),
  apiRoute<{ codes: string[] }>({
    method: 'PATCH',
    url: '/users/:name/token',
    schema: {
      operationId: 'resynchroniseToken',
      summary: 'Resynchronise a token',
      body: record({
        codes: { ...many(someText()), description: 'One code from the device, or three in a row.' },
      }),
      response: { 200: TOKEN },
    },
    handler: async (operator, { params, body }) =>
      (await tokens()).resynchroniseToken(operator, params.name, body.codes),
  }),
  apiRoute({
    method: 'DELETE',
    url: '/users/:name/token',
    schema: { operationId: 'deleteToken', summary: "Delete a token, and end its user's sessions" },
    handler: async (operator, { params }) => (await tokens()).deleteToken(operator, params.name),
  }),
];
