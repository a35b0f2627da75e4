import { test } from 'vitest';
import { expectOneAccount } from '../support/aliases.js';
import { webService } from '../support/http.js';
import { auth } from '../support/site.js';

const ADA = { username: 'ada', aliases: ['ada', 'ADA', 'lovelace@example.com'], password: 'right' };
const clause = (...lines: string[]) => auth('first', 'CONTROL "requisite"', ...lines);

test("the name in a web service's auth_reply is the identity", async () => {
  const { url } = await webService(() => '<auth_reply><ok username="ada"/></auth_reply>');
  await expectOneAccount(
    clause(
      'URL "http"',
      'STYLE "password"',
      `OPTION "AUTH_URL=${url}"`,
      'OPTION "USE_AUTH_REPLY=yes"',
    ),
    ADA,
  );
});

test('the name that a CAS server validates is the identity', async () => {
  const { url } = await webService((args, response) => {
    if (args.has('password')) response.writeHead(302, { location: '/?ticket=ST-1' });
    return args.has('ticket') ? 'yes\nada\n' : '';
  });
  await expectOneAccount(clause('URL "cas"', 'STYLE "cas"', `OPTION "CAS_SERVER_URI=${url}"`), ADA);
});
