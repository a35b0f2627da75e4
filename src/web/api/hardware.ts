import { listStock, removeFromStock } from '../../admin/hardware.js';
import { paged, PAGING, type Paging } from './paging.js';
import { apiRoute } from './route.js';
import { integer, record, text } from './schema.js';

const SETTINGS = {
  mode: text(),
  algorithm: text(),
  digits: integer(),
  step: integer('For totp: the seconds for which a code stands.'),
  model: text(),
  username: text('Who has it, or had it last.'),
};

const HARDWARE_TOKEN = record(
  {
    serial: text(),
    status: { ...text(), enum: ['unassigned', 'assigned', 'withdrawn', 'damaged'] },
    ...SETTINGS,
  },
  ...Object.keys(SETTINGS),
);

export const hardwareRoutes = [
  apiRoute<unknown, Paging & { search?: string }>({
    method: 'GET',
    url: '/hardware-tokens',
    schema: {
      operationId: 'listHardwareTokens',
      summary: 'List the imported hardware tokens',
      query: { search: text('Part of a serial number, model or username.'), ...PAGING },
      response: { 200: paged('tokens', HARDWARE_TOKEN) },
    },
    handler: (operator, { query }) => listStock(operator, query),
  }),
  apiRoute({
    method: 'DELETE',
    url: '/hardware-tokens/:id',
    schema: {
      operationId: 'removeHardwareToken',
      summary: 'Forget a hardware token that nobody has',
    },
    handler: (operator, { params }) => removeFromStock(operator, params.id),
  }),
];
