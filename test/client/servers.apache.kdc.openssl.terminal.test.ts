import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import type { TLSSocket } from 'node:tls';
import { describe, expect, test } from 'vitest';
import { authority, SERVER_NAMES } from '../support/certificates.js';
import { temporaryFolder, writeFiles } from '../support/cleanup.js';
import { listen, webService } from '../support/http.js';
import { commandsIn, onTerminal, output } from '../support/processes.js';
import { startApache } from '../support/servers/apache.js';
import { REALM, startKdc } from '../support/servers/kerberos.js';

const RIGHT = 'pässwörd€';
const [kdc, ca] = [await startKdc(RIGHT), await authority()];
const [own, user] = [
  await ca.issue('/CN=web.example.com', SERVER_NAMES),
  await ca.issue('/CN=ada'),
];
const tlsPort = await listen(
  createServer(
    {
      ...own,
      ca: ca.cert,
      requestCert: true,
      rejectUnauthorized: false,
      minVersion: 'TLSv1',
      ciphers: 'DEFAULT:@SECLEVEL=0',
    },
    (request, response) => {
      const socket = request.socket as TLSSocket;
      response.end(
        [
          socket.getProtocol(),
          socket.getCipher().name,
          socket.getPeerCertificate().subject?.CN,
          request.headers['proxy-authorization'],
        ]
          .join(' ')
          .trim(),
      );
    },
  ),
);
const behind = await webService(
  (_args, _response, { headers }) => `via ${headers['x-forwarded-server']}`,
);
const AREAS = {
  basic: 'AuthType Basic\nAuthUserFile basic',
  digest: 'AuthType Digest\nAuthUserFile digest',
  negotiate: `AuthType GSSAPI\nGssapiAllowedMech krb5\nGssapiCredStore keytab:${kdc.folder}/http.keytab`,
  ntlm: 'AuthType GSSAPI\nGssapiAllowedMech ntlmssp\nGssapiConnectionBound On',
};
const guard = (lines: string) => `AuthName "a, b"\n${lines}\nRequire valid-user`;
const folder = temporaryFolder({
  ...Object.fromEntries(Object.keys(AREAS).map((name) => [`www/${name}/page`, 'welcome'])),
  basic: `ada:{SHA}${hash('sha1', RIGHT, 'base64')}\n`,
  digest: `ada:a, b:${hash('md5', `ada:a, b:${RIGHT}`)}\n`,
  ntlm: `OFFICE:ada:${RIGHT}\n`,
});
const port = await startApache(
  folder,
  [
    'authn_file',
    'auth_basic',
    'auth_digest',
    'auth_gssapi',
    'proxy',
    'proxy_http',
    'proxy_connect',
  ],
  [
    ...Object.entries(AREAS).map(
      ([name, lines]) => `<Location /${name}>\n${guard(lines)}\n</Location>`,
    ),
    `ProxyRequests On\nAllowCONNECT ${tlsPort}\n<Proxy *>\n${guard(AREAS.basic)}\n</Proxy>`,
  ].join('\n'),
  { ...kdc.env, NTLM_USER_FILE: `${folder}/ntlm` },
);
const dacshttp = (words: string, input = '') =>
  commandsIn(folder, kdc.env)(`dacshttp ${words}`, { input });
const page = (area: string) => `http://localhost:${port}/${area}/page?a=1`;
const WELCOME = { status: 0, stdout: 'welcome', stderr: '' };

describe.each([
  ['basic', 'Basic', 'ada'],
  ['digest', 'Digest', 'ada'],
  ['ntlm', 'NTLM', 'OFFICE\\ada'],
  ['negotiate', 'Kerberos', `ada@${REALM}`],
])('%s', (scheme, element, name) => {
  test('takes the right password only, and traces none', async () => {
    const attempt = (password: string) =>
      dacshttp(`-auth ${scheme} -u ${name} -pf - -fail -trace all ${page(scheme)}`, password);
    const [right, wrong] = [await attempt(RIGHT), await attempt('wrong')];
    expect([right, wrong]).toMatchObject([{ status: 0, stdout: 'welcome' }, { status: 1 }]);
    expect(right.stderr).toMatch(/^> Authorization: \w+ \*+$/m);
  });

  test('works in a web process, for later requests too', async () => {
    const login = `<authentication><${element}><username>${name}</username><password>${RIGHT}</password></${element}></authentication>`;
    writeFiles(folder, {
      'p.xml': `<webProcess name="p">${[login, ''].map((each) => `<request>${each}<URL>${page(scheme)}</URL></request>`).join('')}</webProcess>`,
    });
    expect(await dacshttp('-process p.xml -fail')).toMatchObject({ status: 0, stderr: '' });
    expect(readFileSync(`${folder}/tmp/requestSniffer2.html`, 'utf8')).toBe('welcome');
  });
});

test('Negotiate uses a keytab, or the tickets that kinit got', async () => {
  const words = `-auth negotiate ${page('negotiate')}`;
  expect(await dacshttp(`-keytab ${kdc.folder}/robot.keytab ${words}`)).toEqual(WELCOME);
  expect(await dacshttp(words)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Kerberos: '),
  });
  await output('kinit', ['ada'], { env: kdc.env, input: `${RIGHT}\n` });
  expect(await dacshttp(words)).toEqual(WELCOME);
});

test('a password is typed unseen', async () => {
  expect(
    await onTerminal(
      ['dacshttp', '-auth', 'digest', '-u', 'ada', page('digest')],
      [['Password for ada: ', RIGHT]],
    ),
  ).toMatchObject({ status: 0, stdout: 'Password for ada: \r\nwelcome' });
});

const secure = `https://localhost:${tlsPort}/`;
const trusting = `-cacert ${ca.certFile}`;

test('a proxy forwards HTTP, tunnels HTTPS, and alone sees its password', async () => {
  const via = `-proxy 127.0.0.1:${port} -U ada:${RIGHT}`;
  expect([
    await dacshttp(`${via} ${behind.url}`),
    await dacshttp(`${via} ${trusting} ${secure}`),
    await dacshttp(`${via}x ${trusting} ${secure}`),
    await dacshttp(
      `-proxymatch localhost:${new URL(behind.url).port} 127.0.0.1:${port} -U ada:x -ih ${behind.url}`,
    ),
    await dacshttp(`-proxymatch localhost 127.0.0.1:${port} -U ada:x ${behind.url}`),
  ]).toMatchObject([
    { stdout: expect.stringMatching(/^via /) },
    { stdout: expect.stringMatching(/^TLSv1.3 \w+$/) },
    { status: 1, stderr: expect.stringContaining('407') },
    { stdout: expect.stringContaining('Status-Line: HTTP/1.1 407') },
    { stdout: 'via undefined' },
  ]);
  expect(behind.calls.map(({ headers }) => headers['proxy-authorization'])).toEqual([
    undefined,
    undefined,
  ]);
});

test.each(
  [
    [`${trusting} -tls 1.0`, /^TLSv1 /],
    [`${trusting} -tls 1.2`, /^TLSv1.2 /],
    [
      `${trusting} -cipher ECDHE-ECDSA-AES128-GCM-SHA256`,
      /^TLSv1.2 ECDHE-ECDSA-AES128-GCM-SHA256$/,
    ],
    [`${trusting} -cipher TLS_CHACHA20_POLY1305_SHA256`, /^TLSv1.3 TLS_CHACHA20_POLY1305_SHA256$/],
    [`${trusting} -cert ${user.certFile} -key ${user.keyFile}`, / ada$/],
    ['-insecure', /^TLS/],
  ].map(
    ([words, reply]) =>
      [String(words).replaceAll(/\/\S+/g, 'FILE'), words, reply] as [string, string, RegExp],
  ),
)('TLS with %s', async (_, words, reply) => {
  expect((await dacshttp(`${words} ${secure}`)).stdout).toMatch(reply);
});

test('-ssl and -ssl-flags are mapped, and certificates are verified', async () => {
  const run = (...words: string[]) => commandsIn(folder)(['dacshttp', ...words]);
  const client = `/nowhere/sslclient -caf ${ca.certFile} 127.0.0.1:${tlsPort}`;
  const works = { status: 0, stdout: expect.stringMatching(/^TLS/) };
  expect([
    await run(secure),
    await run(
      '-ssl',
      '/nowhere/sslclient',
      '-ssl-flags',
      `-caf ${ca.certFile}`,
      '-ssl-flags',
      '-odd',
      secure.replace('https', 'http'),
    ),
    await run('-ssl', client, 'https://www.example.com/'),
    await run('-ssl', client, 'https://other.test/'),
    await run('-ssl', `${client} -sm .*\\.example\\.com`, 'https://other.test/'),
    await run('-ssl', `${client} -sm example`, 'https://other.test/'),
  ]).toMatchObject([
    { status: 1, stderr: expect.stringContaining('certificate') },
    { ...works, stderr: expect.stringContaining('-odd has no counterpart') },
    works,
    { status: 1 },
    works,
    { status: 1 },
  ]);
});
