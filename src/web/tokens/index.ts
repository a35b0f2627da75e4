import type { FastifyPluginCallback } from 'fastify';
import { lazily } from '../../text/lazily.js';
import { pageRoute } from '../reply/page-route.js';
import { element, many, withStatus } from '../reply/schema.js';
import { oneOf, serviceSchema, suchAs } from '../request/schema.js';
import { answering, GET_OR_POST } from '../request/service.js';
import { OPERATION_NAMES } from './operations.js';

// On first use, since a site without tokens need not load otplib.
const service = lazily(() => import('./service.js'));

const schema = serviceSchema({
  summary: 'Manage one-time password tokens and their PINs',
  args: {
    OPERATION: oneOf(OPERATION_NAMES),
    USERNAME: 'The account.',
    MODE: suchAs('hotp', 'totp', 'counter', 'time'),
    PASSWORD: 'A one-time password; for SYNC, three in a row with commas between.',
    PIN: 'The current PIN.',
    NEW_PIN: 'An administrator removes the PIN by leaving out this and PIN.',
    CONFIRM_NEW_PIN: 'The same as NEW_PIN.',
    KEY: "The token's secret. CREATE makes one if there is none.",
    KEY_ENCODING: suchAs('hex', 'base32', 'none'),
    NDIGITS: suchAs('6', '7', '8', '9'),
    BASE: suchAs('10', '16', '32'),
    DIGEST_NAME: suchAs('SHA1', 'SHA256', 'SHA512'),
    COUNTER: 'The next counter value of a HOTP token.',
    TIME_STEP: 'The seconds for which a TOTP code stands.',
    WINDOW: 'How many codes, or steps each way, the token may be off.',
    SERIAL: "The device's serial number.",
    SEARCH: 'For LIST: a part of a name or a serial number.',
    SYNC: 'For DEMO_SYNC: the codes.',
    TICKET: 'For CONFIRM: the ticket from ENROL.',
    OLD_PASSWORD: 'For CONFIRM: a code of the token that is being replaced, or a recovery code.',
  },
  root: 'dacs_token',
  content: withStatus({
    token: many(
      element(
        'username status mode? pin? serial? digits? base? digest? counter? time_step? recovery_codes? uri?',
      ),
    ),
    current: element('moving_factor otp'),
    enrolment: element('uri ticket'),
    recovery_code: many(element('value')),
  }),
});

/** One-time password tokens: the service, and the pages for administrators, PINs and trying them. */
export const tokens: FastifyPluginCallback = (app, _options, done) => {
  app.route({
    method: GET_OR_POST,
    url: '/dacs_token',
    schema,
    config: {
      dacs: {
        takesKeys: true,
        json: 'arguments',
        refuse: async (visit, refusal) => (await service()).refuse(visit, refusal),
      },
    },
    handler: answering(async (visit) => (await service()).answer(visit)),
  });
  app.route(pageRoute('/tokens', async (visit) => (await service()).administrationPage(visit)));
  app.route(pageRoute('/token_demo', async (visit) => (await service()).demonstrationPage(visit)));
  app.route(pageRoute('/pin', async () => (await service()).PIN_PAGE));
  done();
};
