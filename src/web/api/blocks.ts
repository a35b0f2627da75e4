import { blocksOf, liftBlock } from '../../admin/blocks.js';
import { paged, pageOf, PAGING, type Paging } from './paging.js';
import { apiRoute } from './route.js';
import { integer, record, someText, text, TIME } from './schema.js';

const BLOCK = record({
  kind: { ...text('What is blocked.'), enum: ['account', 'address', 'otp', 'client', 'device'] },
  username: text('Empty for a block of an address. For a client, "client:" and its id.'),
  address: text('Empty for a block of one-time passwords.'),
  until: TIME,
});

export const blockRoutes = [
  apiRoute<unknown, Paging>({
    method: 'GET',
    url: '/blocks',
    schema: {
      operationId: 'listBlocks',
      summary: 'List the blocks that failed tries have caused',
      query: PAGING,
      response: { 200: paged('blocks', BLOCK) },
    },
    async handler(operator, { query }) {
      const { items, next } = pageOf(
        await blocksOf(operator),
        ({ kind, address, username, until }) => `${kind} ${address} ${username} ${until}`,
        query,
      );
      return { blocks: items, next };
    },
  }),
  apiRoute<unknown, { username?: string; address?: string }>({
    method: 'DELETE',
    url: '/blocks',
    schema: {
      operationId: 'liftBlocks',
      summary: 'Lift the blocks of a username, an address, or the two together',
      query: { username: someText(), address: someText() },
      response: { 200: record({ lifted: integer() }) },
    },
    handler: async (operator, { query }) => ({ lifted: await liftBlock(operator, query) }),
  }),
];
