import { listRoles } from '../../admin/roles.js';
import { many } from '../reply/schema.js';
import { paged, pageOf, PAGING, type Paging } from './paging.js';
import { apiRoute } from './route.js';
import { record, text } from './schema.js';

export const roleRoutes = [
  apiRoute<unknown, Paging>({
    method: 'GET',
    url: '/roles',
    schema: {
      operationId: 'listRoles',
      summary: 'List the local roles and their members',
      query: PAGING,
      response: { 200: paged('roles', record({ role: text(), members: many(text()) })) },
    },
    async handler(operator, { query }) {
      const { items, next } = pageOf(await listRoles(operator), ({ role }) => role, query);
      return { roles: items, next };
    },
  }),
];
