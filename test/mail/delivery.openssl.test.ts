import { createServer } from 'node:net';
import { describe, expect, test, vi } from 'vitest';
import { NO_PASSWORD } from '../../src/accounts/password-records.js';
import { invite, makeLink } from '../../src/admin/links.js';
import { mergedDirectives } from '../../src/cli/merged-directives.js';
import { mailServer } from '../../src/config/mail-types.js';
import { parseValue } from '../../src/config/types.js';
import { finishMail, queueOf } from '../../src/mail/outbox.js';
import { LIMITS, RETRY_MS } from '../../src/mail/queue.js';
import { mailStatus } from '../../src/mail/status.js';
import { authority, SERVER_NAMES } from '../support/certificates.js';
import { temporaryFolder } from '../support/cleanup.js';
import { freePort, listen } from '../support/http.js';
import { PUBLIC, useLink } from '../support/links.js';
import { operatorAt } from '../support/operators.js';
import { commandsIn, serve } from '../support/processes.js';
import { startSmtp } from '../support/servers/smtp.js';
import { load, makeHome, PASSWD, PASSWORD, startSite, type TestSite } from '../support/site.js';

const FROM = 'MAIL_FROM "accounts@example.com"\n';
const ADA = { hash: NO_PASSWORD, email: 'ada@example.com' };

async function siteFor(url: string, more = '', files = {}) {
  const site = await startSite(`${PUBLIC}${FROM}SMTP_URL "${url}"\n${more}\n${PASSWD}`, { files });
  await site.accounts.add('ada', undefined, ADA);
  return site;
}

const mailAda = async (site: TestSite) =>
  (await makeLink(operatorAt(site), 'ada', { send: true })).sent;
const lastFailure = async (site: TestSite) =>
  (await mailStatus(site.jurisdiction)).failures[0]?.reason;
const refusal = (responseCode: number, message: string) =>
  Object.assign(new Error(message), { responseCode });

describe('the directives', () => {
  const problemsOf = (lines: string) => {
    const { problems } = load(makeHome(lines));
    try {
      problems.throwIfAny();
      return problems.warnings.join();
    } catch (error) {
      return String(error);
    }
  };

  test.each([
    ['PUBLIC_URL "auth.example.com"', 'must start with http'],
    ['PUBLIC_URL "https://auth.example.com/?a=b"', 'give only a scheme'],
    ['PUBLIC_URL "https://${Env::HTTP_HOST}"', 'cannot depend on the request'],
    ['SMTP_URL "smtp://mail.example.com"', 'it needs MAIL_FROM'],
    [`${FROM}SMTP_URL "smtp://mail.example.com"`, 'set PUBLIC_URL'],
    [`${FROM}SMTP_URL "smtp://u:hunter/2@mail.example.com"`, '%-encode'],
    [
      `${FROM}SMTP_URL "smtp://u:hunter2@mail.example.com?ignoreTLS=true"`,
      'a password for another machine',
    ],
    [
      `${FROM}SMTP_URL "smtps://u:hunter2@mail.example.com?tls.rejectUnauthorized=false"`,
      'TRUSTED_CA_FILE',
    ],
    ['MAIL_FROM "a@example.com, b@example.com"', 'write one address'],
    [FROM, 'mail is off'],
    [
      `<Jurisdiction uri="hq.example.com">\nJURISDICTION_NAME "HQ"\n${PUBLIC}</Jurisdiction>\n`,
      'links will not work',
    ],
  ])('%j is reported', (lines, message) => {
    expect(problemsOf(lines)).toContain(message);
    expect(problemsOf(lines)).not.toContain('hunter');
  });

  test('a password for another machine demands TLS', () => {
    const urls = [
      'smtp://u:p@mail.example.com',
      'smtp://u:p@[::1]:25',
      'smtp://mail.example.com',
      'smtps://mail.example.com',
    ];
    expect(
      urls.map((url) => parseValue(mailServer, url)).map(({ tls, port }) => `${port} ${tls}`),
    ).toEqual(['587 required', '25 if offered', '587 if offered', '465 implicit']);
  });

  test('the password is masked, even after a user with an @', () => {
    const [jurisdiction] = load(
      makeHome(`${FROM}SMTP_URL "smtp://me@example.com:hun@ter 2@mail.example.com:25"`),
    ).jurisdictions;
    expect(mergedDirectives(jurisdiction).find(({ name }) => name === 'SMTP_URL')?.value).toBe(
      'smtp://me@example.com:********@mail.example.com:25',
    );
  });
});

describe('TLS', async () => {
  const ca = await authority();
  const TRUST = `TRUSTED_CA_FILE "${ca.certFile}"`;
  const { key, cert } = await ca.issue('/CN=localhost', SERVER_NAMES);
  const passwords: string[] = [];
  const onAuth = ({ username, password }: any, _: unknown, done: any) => {
    passwords.push(password);
    done(password === 'p/w' ? null : refusal(535, `${password} is wrong`), { user: username });
  };

  test.each(['smtp', 'smtps'])(
    '%s: the password goes only to a server that is trusted',
    async (scheme) => {
      const smtp = await startSmtp({ key, cert, onAuth, secure: scheme === 'smtps' });
      const url = `${scheme}://me%40example.com:p%2Fw@127.0.0.1:${smtp.port}`;
      const wary = await siteFor(url);
      passwords.length = 0;
      expect([await mailAda(wary), passwords]).toEqual([false, []]);
      expect(await lastFailure(wary)).toContain('certificate');
      await finishMail(wary.jurisdiction.pool, 0);
      expect(await mailAda(await siteFor(url, TRUST))).toBe(true);
      expect(smtp.mails).toMatchObject([{ isSecure: true, user: 'me@example.com' }]);
    },
  );

  test('where it is required, nothing goes to a server without it', async () => {
    const smtp = await startSmtp({ onAuth, disabledCommands: ['STARTTLS'] });
    passwords.length = 0;
    const site = await siteFor(`smtp://me:p%2Fw@127.0.0.1:${smtp.port}?requireTLS=true`);
    expect([await mailAda(site), passwords, smtp.mails]).toEqual([false, [], []]);
  });

  test('a refusal that quotes the password is masked', async () => {
    const smtp = await startSmtp({ key, cert, onAuth });
    const site = await siteFor(`smtp://me:hunter2@127.0.0.1:${smtp.port}`, TRUST);
    await mailAda(site);
    expect(await lastFailure(site)).toContain('535 ******** is wrong');
    expect(site.log()).not.toContain('hunter2');
  });
});

test('invitations go once to each user without a password, over a few connections, and a reset passes them', async () => {
  let connections = 0;
  const smtp = await startSmtp({ onConnect: (_, done) => done(void connections++) });
  const site = await siteFor(`smtp://127.0.0.1:${smtp.port}`);
  const names = Array.from({ length: 60 }, (_, n) => `user${n}`);
  await site.accounts.addAll(
    new Map(names.map((name) => [name, { ...ADA, enabled: true, email: `${name}@example.com` }])),
  );
  await site.accounts.add('known', PASSWORD, { email: 'known@example.com' });
  await site.accounts.add('mute', undefined, { hash: NO_PASSWORD });
  await site.accounts.add('off', undefined, { ...ADA, enabled: false });
  const operator = operatorAt(site);
  expect(await invite(operator, 'all-without-password')).toEqual({
    queued: 61,
    skipped: [
      { username: 'mute', reason: 'the user has no e-mail address' },
      { username: 'off', reason: 'the account is disabled' },
    ],
  });
  await makeLink(operator, 'known', { send: true });
  expect((await mailStatus(site.jurisdiction)).waiting).toBeGreaterThan(30);
  await finishMail(site.jurisdiction.pool);
  expect(new Set(smtp.mails.map(({ link }) => link)).size).toBe(62);
  expect(smtp.mails.findIndex(({ recipient }) => recipient.startsWith('known'))).toBeLessThan(40);
  expect(connections).toBeLessThanOrEqual(3);
  expect(
    (await useLink(site, (await smtp.take('user7@example.com', /Welcome/)).link, PASSWORD))
      .location,
  ).toContain('USERNAME=user7');
  expect(await invite(operator, ['user7', 'user8', 'user8', 'nobody'])).toMatchObject({
    queued: 1,
    skipped: [{ username: 'user7' }, { username: 'nobody' }],
  });
});

test("templates can be replaced, and users' text stays text", async () => {
  const smtp = await startSmtp();
  const site = await siteFor(`smtp://127.0.0.1:${smtp.port}`, 'VFS "[pages]dacs-fs:pages"', {
    'pages/mail-invitation.txt': 'Subject: Für {{name}}\r\n\r\n{{name}}: {{url}}',
    'pages/mail-reset.txt': 'No subject',
  });
  const name = '<b>Ada</b> & {{url}} =?utf-8?Q?=0ABcc:_x@example.com?=';
  await site.accounts.setProfile('ada', { name });
  await mailAda(site);
  const { text, html, link, headers, subject } = await smtp.take('ada@example.com');
  expect(text?.trim()).toBe(`${name}: ${link}`);
  expect(subject).toContain('Für <b>Ada</b> & {{url}}');
  expect(headers.has('bcc')).toBe(false);
  expect(html).toContain('Hello &lt;b&gt;Ada&lt;/b&gt; &amp; {{url}}');
  await site.accounts.setPassword('ada', PASSWORD);
  expect(await mailAda(site)).toBe(false);
  expect(await lastFailure(site)).toContain('mail-reset.txt must start with "Subject:"');
});

test('a mail that is deferred is tried again, and one that is refused is not', async () => {
  const answers = [refusal(550, 'no such user'), refusal(451, 'later')];
  const smtp = await startSmtp({ onRcptTo: (_, __, done) => done(answers.shift()) });
  const site = await siteFor(`smtp://127.0.0.1:${smtp.port}`);
  const [usual] = RETRY_MS.splice(0, 1, 10);
  try {
    expect([await mailAda(site), await mailAda(site)]).toEqual([false, false]);
    await finishMail(site.jurisdiction.pool);
  } finally {
    RETRY_MS[0] = usual;
  }
  expect(smtp.mails).toHaveLength(1);
  expect(await mailStatus(site.jurisdiction)).toMatchObject({
    waiting: 0,
    failures: [{ to: 'ada@example.com', reason: expect.stringContaining('550') }],
  });
});

test("a server that is down shows in the log and in another process's status, and the queue is bounded", async () => {
  const site = await siteFor(`smtp://127.0.0.1:${await freePort()}`);
  await mailAda(site);
  expect(site.log()).toMatch(/mail to ada@example.com is not sent: .*ECONNREFUSED/);
  const [other] = load(site.home).jurisdictions;
  await vi.waitFor(
    async () =>
      expect(await mailStatus(other)).toMatchObject({
        isOn: true,
        waiting: 1,
        failures: [{ to: 'ada@example.com' }],
      }),
    10_000,
  );
  const queue = queueOf(site.jurisdiction);
  const job = {
    to: 'a@example.com',
    template: 'notice',
    values: {},
    lane: 'single',
    log: operatorAt(site).log,
  } as const;
  for (let n = 0; n < LIMITS.single; n++) queue.add({ ...job });
  expect(queue.waiting).toBe(LIMITS.single);
  expect(await lastFailure(site)).toContain('limit of 10000');
  await finishMail(site.jurisdiction.pool, 0);
  expect((await mailStatus(other)).waiting).toBe(0);
});

test('a silent server holds up no request, and its connection is cut at exit', async () => {
  const silent = createServer();
  const connected = new Promise<any>((resolve) => silent.once('connection', resolve));
  const site = await siteFor(`smtp://127.0.0.1:${await listen(silent)}`);
  await site.get('/forgot', { body: 'USERNAME=ada' });
  const socket = (await connected).resume();
  await useLink(site, (await makeLink(operatorAt(site), 'ada')).url, PASSWORD);
  expect(await site.signIn({ USERNAME: 'ada', PASSWORD })).toBe('HQ:ada');
  expect((await mailStatus(site.jurisdiction)).failures).toEqual([]);
  await finishMail(site.jurisdiction.pool, 0);
  await vi.waitFor(() => expect(socket.closed).toBe(true));
  expect(await lastFailure(site)).toContain('given up at exit');
});

test('a command waits for its notice, and says if it was not sent', async () => {
  const answers = [undefined, refusal(550, 'no such user')];
  const smtp = await startSmtp({ onRcptTo: (_, __, done) => done(answers.shift()) });
  const run = commandsIn((await siteFor(`smtp://127.0.0.1:${smtp.port}`)).home);
  const setPassword = () => run('dacspasswd -s -pf - ada', { input: `${PASSWORD}\n` });
  expect(await setPassword()).toMatchObject({ status: 0 });
  expect(smtp.mails).toMatchObject([{ subject: 'Your password was set at HQ' }]);
  expect(await setPassword()).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/warning: a mail was not sent: .*550/),
  });
});

test("a new site's links lead to the port that it listens on", async () => {
  const home = temporaryFolder();
  const server = await serve(home, ['--init']);
  const [jurisdiction] = load(home).jurisdictions;
  const { url } = await makeLink(
    { jurisdiction, log: { audit() {} } as any, people: [], by: 'operator' },
    'admin',
  );
  expect(url).toContain(`http://localhost:${server.port}/set_password?`);
  expect((await useLink(server, url, PASSWORD)).status).toBe(302);
});
