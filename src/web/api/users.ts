import { deleteUser } from '../../admin/deletion.js';
import { listUsers } from '../../admin/user-list.js';
import { addUser, changeUser, getUser, type UserChange } from '../../admin/users.js';
import { many } from '../reply/schema.js';
import { paged, PAGING, type Paging } from './paging.js';
import { apiRoute, userPath } from './route.js';
import { flag, object, record, someText, text } from './schema.js';

const USER = record(
  {
    username: text(),
    name: text(),
    email: text(),
    roles: many(text()),
    enabled: flag(),
    factors: many(text('token, grid, passkey, tgma or card')),
    hasPassword: flag(),
    mustChangePassword: flag(),
    isLocal: flag("False for a directory's or a provider's user, whose profile is read-only."),
    isDamaged: flag('The record cannot be read, and nobody can sign in with it.'),
  },
  'name',
  'email',
  'isDamaged',
);

const REMOVABLE = { type: ['string', 'null'], description: 'Null or an empty string removes it.' };

const CHANGE = {
  name: REMOVABLE,
  email: REMOVABLE,
  roles: { ...many(someText()), description: 'These replace all of the local roles.' },
  enabled: flag(),
  password: { ...someText(), writeOnly: true },
  mustChangePassword: flag('The user must choose a new password at the next sign-in.'),
};

type Change = Omit<UserChange, 'name' | 'email'> & Partial<Record<'name' | 'email', string | null>>;

function changeOf({ name, email, ...rest }: Change): UserChange {
  return {
    ...rest,
    ...(name === undefined ? {} : { name: name ?? '' }),
    ...(email === undefined ? {} : { email: email ?? '' }),
  };
}

export const userRoutes = [
  apiRoute<unknown, Paging & { search?: string }>({
    method: 'GET',
    url: '/users',
    schema: {
      operationId: 'listUsers',
      summary: 'List users',
      query: { search: text('A part of a username, a name or an e-mail address.'), ...PAGING },
      response: { 200: paged('users', USER) },
    },
    handler: (operator, { query }) => listUsers(operator, query),
  }),
  apiRoute<Change & { username: string }>({
    method: 'POST',
    url: '/users',
    schema: {
      operationId: 'addUser',
      summary: 'Add a user',
      body: object({ username: someText(), ...CHANGE }, ['username']),
      response: { 201: USER },
    },
    async handler(operator, { body: { username, ...change }, visit }, reply) {
      const user = await addUser(operator, username, changeOf(change));
      void reply.header('location', userPath(visit, user.username));
      return user;
    },
  }),
  apiRoute({
    method: 'GET',
    url: '/users/:name',
    schema: { operationId: 'getUser', summary: 'Read a user', response: { 200: USER } },
    handler: (operator, { params }) => getUser(operator, params.name),
  }),
  apiRoute<Change>({
    method: 'PATCH',
    url: '/users/:name',
    schema: {
      operationId: 'changeUser',
      summary: 'Change the fields that are given',
      body: object(CHANGE),
      response: { 200: USER },
    },
    handler: (operator, { params, body }) => changeUser(operator, params.name, changeOf(body)),
  }),
  apiRoute({
    method: 'DELETE',
    url: '/users/:name',
    schema: {
      operationId: 'deleteUser',
      summary: 'Delete a user, and all that hangs on the account',
    },
    handler: (operator, { params }) => deleteUser(operator, params.name),
  }),
];
