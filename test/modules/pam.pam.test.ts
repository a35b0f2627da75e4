import { chmodSync, existsSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { describe, expect, test } from 'vitest';
import { expectOneAccount } from '../support/aliases.js';
import { startEitherWay, WAYS } from '../support/both-ways.js';
import { temporaryFolder } from '../support/cleanup.js';
import { listen, sendRaw } from '../support/http.js';
import { binPath, launch, serve } from '../support/processes.js';
import { helpersOf, PAM_PASSWORD as RIGHT, pamPolicies } from '../support/servers/pam.js';
import { ANYONE, auth, makeHome, startSite } from '../support/site.js';
import { CODES } from '../support/tokens.js';

const folder = await pamPolicies();
const pam = (...lines: string[]) =>
  auth('pam', 'URL "local_pam_authenticate"', 'STYLE "prompted"', 'CONTROL "required"', ...lines);
const clause = (service: string, ...lines: string[]) =>
  pam(`OPTION "PAM_SERVICE=${service}"`, `OPTION "PAM_CONFDIR=${folder}"`, ...lines);
const codes = [...CODES];

/** Answers each question in turn, taking the servers in rotation. */
async function dialogue(servers, args, ...answers: string[]) {
  const sites = [servers].flat();
  for (const [turn, answer] of answers.entries()) {
    const { prompts, common_status } = (
      await sites[turn % sites.length].post('dacs_authenticate', args)
    ).json;
    if (!prompts) return common_status?.message.slice(0, 3) ?? 'too soon';
    args = {
      AUTH_TRANSID: prompts.transid,
      USERNAME: 'other',
      [prompts.prompt.at(-1).varname]: answer,
    };
  }
  return sites.at(-1).signIn(args);
}

describe.each(WAYS)('%s', (way) => {
  test('asks for name, password and code', async () => {
    const site = await startEitherWay(way, clause('dacs'));
    expect((await site.post('dacs_authenticate', { USERNAME: 'ada' })).json.prompts.prompt).toEqual(
      [
        { type: 'label', label: 'Welcome <b>' },
        { type: 'password', label: 'Password: ', varname: 'AUTH_PROMPT_VAR2' },
      ],
    );
    expect(await dialogue(site, {}, 'ada', RIGHT, codes.shift() ?? '')).toBe('HQ:ada');
    expect(await dialogue(site, { USERNAME: 'ada', PASSWORD: RIGHT }, CODES[0])).toBe('800');
  });

  test('refuses a wrong or empty password, an unknown user, and an account that fails its check', async () => {
    const site = await startEitherWay(way, clause('password'));
    const results = [
      ['ada', RIGHT],
      ['ada', 'wrong'],
      ['ada', ''],
      ['empty', ''],
      ['nobody', RIGHT],
      ['expired', RIGHT],
    ].map(([USERNAME, answer]) => dialogue(site, { USERNAME }, answer));
    expect(await Promise.all(results)).toEqual(['HQ:ada', '800', '800', '800', '800', '800']);
  });
});

test('a transaction works once, for a minute, and the stack resumes after it', async () => {
  const site = await startSite(
    clause('password') +
      ANYONE.replace('${Args::USERNAME}', '${Auth::CURRENT_USERNAME} . "-" . ${Args::USERNAME}'),
  );
  const begin = async () => ({
    AUTH_TRANSID: (await site.post('dacs_authenticate', { USERNAME: 'ada' })).json.prompts.transid,
    USERNAME: 'root',
    AUTH_PROMPT_VAR_PREFIX: 'X',
    X1: RIGHT,
  });
  const [prompt, late] = [await begin(), await begin()];
  expect([await site.signIn(prompt), await site.signIn(prompt)]).toEqual(['HQ:ada-ada', '800']);
  site.clock.ahead = 60_000;
  expect(await site.signIn(late)).toBe('800');
});

test('the answers may reach another process', async () => {
  const home = makeHome(clause('dacs'));
  expect(
    await dialogue([await serve(home), await serve(home)], {}, 'ada', RIGHT, codes.shift() ?? ''),
  ).toBe('HQ:ada');
});

test('an abandoned or stuck dialogue leaves no process, nor does a killed server', async () => {
  const server = await serve(
    makeHome(
      clause(
        '${Args::POLICY}',
        'OPTION "PAM_ANSWER_SECS=${Args::SECS}"',
        'TIMEOUT_SECS ${Args::LIMIT:?10}',
      ),
    ),
  );
  const helpers = () => helpersOf(server.child.pid);
  expect(
    (await server.post('dacs_authenticate', { POLICY: 'password', SECS: '0.2' })).json.prompts,
  ).toBeDefined();
  expect(await server.signIn({ POLICY: 'slow', SECS: '60', LIMIT: '1', USERNAME: 'ada' })).toBe(
    '802',
  );
  await expect.poll(helpers, { timeout: 20_000 }).toEqual([]);
  await server.post('dacs_authenticate', { POLICY: 'password', SECS: '60' });
  const [id] = helpers();
  expect(id).toBeDefined();
  await server.stop('SIGKILL');
  await expect.poll(() => existsSync(`/proc/${id}/fd/3`), { timeout: 20_000 }).toBe(false);
});

test('open conversations are bounded', async () => {
  const server = await serve(makeHome(clause('password', 'TIMEOUT_SECS 100')));
  const replies = await Promise.all(
    Array.from({ length: 14 }, () => server.post('dacs_authenticate')),
  );
  expect(replies.filter(({ status }) => status !== 200)).toMatchObject(
    Array(2).fill({ status: 503, headers: { 'retry-after': '1' } }),
  );
});

test.each(['broken', 'absent'])('a policy that is %s is 802', async (service) => {
  expect(await (await startSite(clause(service))).signIn({ USERNAME: 'ada' })).toBe('802');
});

test("the form is made of the administrator's own items", async () => {
  const names = ['header', 'prologue', 'instructions', 'form', 'epilogue', 'trailer'];
  const files = Object.fromEntries(names.map((name) => [`items/${name}`, `<i>${name}</i>`]));
  const site = await startSite(
    `VFS "[local_pam_authenticate]dacs-fs:items"\nEVAL \${Conf::prompt_submit_label} = "Go <on>"\n${clause('dacs')}`,
    { files },
  );
  const { text } = await site.get('/dacs_authenticate?USERNAME=ada');
  expect(text.match(/(?<=<i>)\w+|<\/?form|<html|Welcome &lt;b|Go &lt;on/g)).toEqual([
    'header',
    'prologue',
    'instructions',
    '<form',
    'Welcome &lt;b',
    'form',
    'Go &lt;on',
    '</form',
    'epilogue',
    'trailer',
  ]);
});

test('a handler that is a path starts at the dacs_url', async () => {
  const site = await startSite(clause('dacs', 'OPTION "PAM_HANDLER_URL=/handler?own=1"'));
  const url = new URL((await site.get('/dacs_authenticate?USERNAME=ada&DACS_BROWSER=1')).location);
  expect([url.pathname, Object.fromEntries(url.searchParams)]).toMatchObject([
    '/cgi-bin/dacs/handler',
    {
      own: '1',
      service: `${site.origin}/dacs_authenticate`,
      auth_prompt_var_prefix: 'AUTH_PROMPT_VAR',
      LABEL1: 'Welcome <b>',
      TYPE2: 'password',
      NAME2: 'AUTH_PROMPT_VAR2',
      DACS_BROWSER: '1',
    },
  ]);
});

describe('pamd', async () => {
  const home = makeHome('');
  const pamd = launch(process.execPath, [
    binPath('pamd'),
    '-c',
    `${home}/dacs.conf`,
    '-h',
    '127.0.0.1',
    '-p',
    '0',
    '-policy',
    'password',
    '-confdir',
    folder,
  ]);
  const port = Number((await pamd.until(() => /port (\d+)/.exec(pamd.output.stdout)))[1]);
  const via = (to: number, ...lines: string[]) =>
    `PAMD_HOST "127.0.0.1"\nPAMD_PORT ${to}\n${pam(...lines)}`;
  const ada = { USERNAME: 'ada', PASSWORD: RIGHT };

  test('signs a user in over a channel that shows nothing and cannot be replayed', async () => {
    let sent = '';
    const tap = await listen(
      createServer((socket) =>
        socket
          .on('data', (chunk) => (sent += chunk))
          .pipe(connect(port, '127.0.0.1'))
          .on('error', () => {})
          .pipe(socket),
      ),
    );
    const site = await startSite(via(tap), { home });
    expect(await site.signIn(ada)).toBe('HQ:ada');
    expect(sent + Buffer.from(sent, 'base64url')).not.toContain(RIGHT);
    expect(await sendRaw(port, sent)).toMatch(/^[\da-f]{32}\n$/);
    expect([
      await dialogue(site, {}, 'ada', RIGHT),
      await dialogue(site, {}, 'ada', 'wrong'),
    ]).toEqual(['HQ:ada', '800']);
  });

  test('serves no other keys, and no other policy', async () => {
    expect(await (await startSite(via(port))).signIn(ada)).toBe('802');
    expect(
      await (await startSite(via(port, 'OPTION "PAM_SERVICE=open"'), { home })).signIn(ada),
    ).toBe('802');
  });
});

describe.each(WAYS)('the unix module with USE_PAM, %s', (way) => {
  const unix = (service: string) =>
    startEitherWay(
      way,
      auth(
        'a',
        'URL "local_unix_authenticate"',
        'STYLE "pass"',
        'CONTROL "required"',
        'OPTION "USE_PAM=On"',
        `OPTION "PAM_SERVICE=${service}"`,
        `OPTION "PAM_CONFDIR=${folder}"`,
      ),
    );

  test('takes a policy that asks for the password, and no other', async () => {
    expect(
      await (
        await unix('password')
      ).tryAll(['ada', RIGHT], ['ada', 'wrong'], ['empty', ''], ['expired', RIGHT]),
    ).toEqual(['HQ:ada', '800', '800', '800']);
    for (const service of ['open', 'dacs'])
      expect(await (await unix(service)).tryAll(['ada', RIGHT])).toEqual(['802']);
  });
});

test("a module's change of PAM_USER is the identity, for revocations and second factors too", () =>
  expectOneAccount(clause('renaming'), {
    username: 'ada',
    aliases: ['ada', 'lovelace'],
    password: 'x',
  }));

test("an alias that stays in PAM_USER gives way to the name service's own name", async () => {
  // It answers as a name service that ignores case and domains, and finds a number as a user id.
  const bin = temporaryFolder({
    getent:
      '#!/bin/sh\ncase "$3" in ada|ADA|ada@corp|1000) echo "ada:x:1000:100::/:";; *) exit 2;; esac\n',
  });
  chmodSync(`${bin}/getent`, 0o755);
  const server = await serve(makeHome(clause('open')), [], {
    env: { PATH: `${bin}:${process.env.PATH}` },
  });
  expect(await server.tryAll(['ADA', ''], ['ada@corp', ''], ['virtual', ''], ['1000', ''])).toEqual(
    ['HQ:ada', 'HQ:ada', 'HQ:virtual', 'HQ:1000'],
  );
});

test('passes a name with accents and spaces both ways', async () => {
  const site = await startSite(clause('open'));
  expect(await site.signIn({ USERNAME: 'jörg van dyke ' })).toBe('HQ:jörg van dyke');
});
