import { describe, expect, test } from 'vitest';
import { temporaryFolder } from '../support/cleanup.js';
import { binPath, commandsIn, launch, onTerminal, output, serve } from '../support/processes.js';
import { PAM_PASSWORD, pamPolicies } from '../support/servers/pam.js';
import { startSamba } from '../support/servers/samba.js';
import { LDAP_PASSWORD, READER_PASSWORD, ROOT, startSlapd } from '../support/servers/slapd.js';
import { auth, makeHome } from '../support/site.js';

const RIGHT = 'pässwörd€';
const folder = temporaryFolder({
  passwd: 'root:x:0:0::/:/bin/sh\nbobo:x:1000:1000::/:/bin/sh\n',
  shadow: `root:*:19000::::::\nbobo:${(await output('mkpasswd', ['-s'], { input: RIGHT })).trim()}:19000::::::\n`,
  group: 'bobo:x:1000:\nwheel:x:10:bobo\n',
});
const env = {
  LD_PRELOAD: 'libnss_wrapper.so',
  NSS_WRAPPER_PASSWD: `${folder}/passwd`,
  NSS_WRAPPER_GROUP: `${folder}/group`,
  NSS_WRAPPER_SHADOW: `${folder}/shadow`,
};
const home = makeHome('');
const server = await serve(home, [], { env });
const external = (name: string) => `${server.origin}/cgi-bin/dacs/${name}`;
const KEYS = `-DVFS=[federation_keys]dacs-fs:${home}/federation_keyfile -fn EX`;
const dacsauth = (words: string, input = '') =>
  commandsIn(folder, env)(`dacsauth ${words}`, { input });
const statuses = async (words: string) => [
  (await dacsauth(words, RIGHT)).status,
  (await dacsauth(words, 'wrong')).status,
];

test('a Unix password is typed unseen, and so is AUXILIARY', async () => {
  const words = [
    'dacsauth',
    '-m',
    'unix',
    'passwd',
    'required',
    '-u',
    'bobo',
    '-prompt',
    '-aux',
    '-promptwith',
    'Your PIN: ',
  ];
  const type = (password: string) =>
    onTerminal(
      words,
      [
        ['Password? ', password],
        ['Your PIN: ', '2468'],
      ],
      { env },
    );
  expect([await type(RIGHT), await type('wrong')]).toMatchObject(
    [0, 1].map((status) => ({ status, stdout: 'Password? \r\nYour PIN: \r\n' })),
  );
});

test('Unix roles, built in and external', async () => {
  for (const module of ['unix', `${external('local_unix_roles')} ${KEYS}`])
    expect(await dacsauth(`-r ${module} -u bobo`)).toEqual({
      status: 0,
      stdout: 'bobo,wheel\n',
      stderr: '',
    });
});

test('NTLM, built in and external', async () => {
  const rest = `passwd suff -OSAMBA_SERVER=127.0.0.1 -OSAMBA_PORT=${await startSamba(RIGHT)} -prompt -u ada`;
  expect([
    await statuses(`-m ntlm ${rest}`),
    await statuses(`-m ${external('local_ntlm_authenticate')} ${rest} ${KEYS} -fj FEDROOT`),
  ]).toEqual([
    [0, 1],
    [0, 1],
  ]);
});

describe('LDAP', async () => {
  const { url } = await startSlapd();
  const selector =
    'LDAP_ROLES_SELECTOR*="${LDAP::attrname}" eq "memberOf" ? strtr(ldap(rdn_attrvalue, \\\n  ldap(dn_index, "${LDAP::attrvalue}", 1)), " ", "_") : ""\n';
  const methods = {
    direct: (name: string) =>
      `LDAP_BIND_METHOD=direct\nLDAP_USERNAME_URL*="${url}/cn=" . encode(url, \${Args::${name}}) . ",${ROOT}"\nLDAP_USERNAME_EXPR*="\${LDAP::uid}"\n`,
    indirect: (name: string) =>
      `LDAP_BIND_METHOD=indirect\nLDAP_USERNAME_EXPR*=regsub(\${LDAP::mail},"@.*","")\nLDAP_ADMIN_URL=${url}/cn=reader,${ROOT}\nLDAP_ADMIN_PASSWORD=${READER_PASSWORD}\n# Search under the root\nLDAP_SEARCH_ROOT_DN=${ROOT}\nLDAP_SEARCH_FILTER*="(mail=\${Args::${name}}@example.com)"\n`,
  };

  test.each(Object.entries(methods))('%s', async (_, options) => {
    const files = temporaryFolder({
      roles: options('DACS_USERNAME') + selector,
      auth: options('USERNAME') + selector,
    });
    const rest = `${KEYS} -fj FEDROOT -u ada -prompt`;
    for (const module of ['ldap', external('local_ldap_roles')])
      expect(await dacsauth(`-r ${module} -Of ${files}/roles ${rest}`, LDAP_PASSWORD)).toEqual({
        status: 0,
        stdout: 'Domain_Guests,staff\n',
        stderr: '',
      });
    expect(
      await statuses(
        `-m ${external('local_ldap_authenticate')} passwd suff -Of ${files}/auth ${rest}`,
      ),
    ).toEqual([0, 1]);
  });
});

describe('PAM', async () => {
  const policies = await pamPolicies();

  test('prompts are answered in later runs, through pamd, once', async () => {
    const pamd = launch(process.execPath, [
      binPath('pamd'),
      '-c',
      `${home}/dacs.conf`,
      '-p',
      '0',
      '-policy',
      'password',
      '-confdir',
      policies,
    ]);
    const [, port] = await pamd.until(() => /port (\d+)/.exec(pamd.output.stdout));
    const step = (options: string) =>
      dacsauth(
        `-m pam prompted suffic -vfs [federation_keys]dacs-fs:${home}/federation_keyfile ${options} -fj HQ -fn EX -id`,
      );
    const transid = ({ stdout }) => `-OAUTH_TRANSID=${/AUTH_TRANSID="(.*)"/.exec(stdout)![1]}`;
    const upToPassword = async () => {
      const first = await step(`-OPAMD_HOST=127.0.0.1 -OPAMD_PORT=${port}`);
      expect(first).toMatchObject({
        status: 1,
        stdout: expect.stringMatching(/^AUTH_PROMPT_VAR1="login:"\nAUTH_TRANSID="[\w.:]+"\n$/i),
      });
      const second = await step(`-OAUTH_PROMPT_VAR1=ada ${transid(first)}`);
      expect(second).toMatchObject({
        status: 1,
        stdout: expect.stringContaining('AUTH_PROMPT_VAR2="Password:"\n'),
      });
      return (password: string) => step(`-OAUTH_PROMPT_VAR2=${password} ${transid(second)}`);
    };
    const answer = await upToPassword();
    expect([
      await answer(PAM_PASSWORD),
      await answer(PAM_PASSWORD),
      await (await upToPassword())('wrong'),
    ]).toMatchObject([
      { status: 0, stdout: 'EX::HQ:ada\n' },
      { status: 1, stdout: '' },
      { status: 1, stdout: '' },
    ]);
  });

  test('without pamd, one run must be enough', async () => {
    const words = `-m pam prompted suff -OPAM_SERVICE=password -OPAM_CONFDIR=${policies}`;
    expect(await statuses(`${words} -u ada -prompt`)).toEqual([0, 1]);
    expect(await dacsauth(words)).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringContaining('pamd'),
    });
  });

  test('dacs explain holds the conversation on the terminal', async () => {
    const own = makeHome(
      auth(
        'pam',
        'URL "pam"',
        'STYLE "prompted"',
        'CONTROL "required"',
        'OPTION "PAM_SERVICE=password"',
        `OPTION "PAM_CONFDIR=${policies}"`,
      ),
    );
    const { status, stdout } = await onTerminal(
      ['dacs', 'explain', '-c', `${own}/dacs.conf`, '-u', 'ada'],
      [['Password: ', PAM_PASSWORD]],
    );
    expect([
      status,
      stdout.includes('Identity: EX::HQ:ada'),
      stdout.includes(PAM_PASSWORD),
    ]).toEqual([0, true, false]);
  });
});
