import Fastify from 'fastify';
import { expect, test } from 'vitest';
import { batchReplies, batchRequests } from '../../src/web/batching.js';

function batchingApp() {
  const app = Fastify().addHook('onRequest', batchRequests).addHook('onSend', batchReplies);
  app.get<{ Querystring: { user: string } }>('/', (request, reply) => {
    void reply.header('remote-user', request.query.user).send();
  });
  return (users: string[]) =>
    Promise.all(users.map((user) => app.inject({ query: { user }, url: '/' })));
}

test('each request of a batch gets its own reply', async () => {
  const users = Array.from({ length: 50 }, (_, index) => `user${index}`);
  const replies = await batchingApp()(users);
  expect(replies.map(({ headers }) => headers['remote-user'])).toEqual(users);
});

test('a reply that cannot be written is no grant, and holds up no other', async () => {
  const replies = await batchingApp()(['ada', 'line\nbreak', 'bob']);
  expect(replies.map(({ statusCode }) => statusCode)).toEqual([200, 500, 200]);
});
