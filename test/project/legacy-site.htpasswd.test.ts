import { describe, expect, test } from 'vitest';
import { temporaryFolder } from '../support/cleanup.js';
import { commandsIn, output, serve } from '../support/processes.js';
import { auth, client, roles } from '../support/site.js';

// A site in the shape that DACS's own have: a site.conf that leans on dacs.conf, and old directives.
const SITE = `<Configuration><Default>
  LOG_LEVEL \${Env::REMOTE_ADDR:e} ? "WARN" : undef()
  HTTP_PROG "\${Conf::DACS_HOME}/bin/dacshttp"
  PASSWORD_DIGEST "SHA256"
  AUTH_FAIL_DELAY_SECS 0
  VFS "[roles]dacs-kwv-fs:" . strtolower("\${Conf::JURISDICTION_NAME}.txt")
  AUTH_SUCCESS_HANDLER "\${Conf::front}/in?via=form"
  AUTH_ERROR_HANDLER "* url \${Conf::front}/out"
</Default></Configuration>`;
const CONF = `<Configuration xmlns="http://dss.ca/dacs/v1.4">
<Default>
  FEDERATION_NAME "CAMPUS"
  FEDERATION_DOMAIN "example.org"
  SECURE_MODE "no"
  EVAL \${Conf::front}="https://front.example.org"
</Default>
<Jurisdiction uri="*.example.org">
  JURISDICTION_NAME "LIB"
  ${auth('members', 'URL "apache"', 'STYLE "pass"', 'CONTROL "suff"', `OPTION 'AUTH_MODULE="htpasswd"'`, 'OPTION "AUTH_FILE=${Conf::DACS_HOME}/members"')}
  <!-- ${auth('gone', 'URL "ntlm"')} -->
  ${auth('kiosk', 'STYLE "add_roles,expr"', 'CONTROL "user_sufficient"', 'FLAGS "ident"', `EXPR '\${Auth::ROLES} = "walk-in"; \\\n \${Args::PASSWORD} eq "ring twice" ? "KIOSK" : ""'`, `EXIT* '\${Auth::CURRENT_USERNAME} = strtolower(\${Auth::CURRENT_USERNAME})'`)}
  ${roles('file', 'URL "roles"')}
</Jurisdiction>
</Configuration>`;

describe('a site that comes from DACS', async () => {
  const entry = (flag: string, user: string) => output('htpasswd', ['-nb', flag, user, 'ü:&<€>']);
  const members = `${await entry('-m', 'kim')}#${await entry('-m', 'lee')}${await entry('-5', 'max@example.org')}`;
  const home = temporaryFolder({
    'dacs.conf': CONF,
    'site.conf': SITE,
    members,
    'lib.txt': 'kim:desk,stacks/east\nkiosk:hall\n',
  });
  await commandsIn(home)('dacskey');
  const server = await serve(home);
  const site = client(server.origin, { headers: { host: 'www.example.org' } });
  const kim = { USERNAME: 'kim', PASSWORD: 'ü:&<€>' };

  test('loads with two warnings', () => {
    expect(server.output.stderr.match(/(?<=warning: .*: )[A-Z_]{4,}/g)).toEqual([
      'HTTP_PROG',
      'PASSWORD_DIGEST',
    ]);
  });

  test.each([
    [kim, 'LIB:kim desk,stacks/east'],
    [{ ...kim, USERNAME: 'lee' }, '800'],
    [{ ...kim, USERNAME: '#lee' }, '800'],
    [{ AUTH_ID: 'kiosk', PASSWORD: 'ring twice' }, 'LIB:kiosk walk-in,hall'],
    [{ USERNAME: 'x', PASSWORD: 'ring twice' }, '800'],
    [{ ...kim, AUTH_ID: 'kiosk' }, '800'],
  ])('answers %j with %s', async (args, result) => {
    expect(await site.signIn(args)).toBe(result);
  });

  test('sets a cookie for the domain, and follows its handlers', async () => {
    const ask = (args) =>
      site.post('dacs_authenticate', {
        ...kim,
        ENABLE_AUTH_HANDLERS: '1',
        DACS_BROWSER: '1',
        ...args,
      });
    expect(await ask({ USERNAME: 'max@example.org' })).toMatchObject({
      location: expect.stringContaining('https://front.example.org/in?via=form&'),
      cookies: [expect.stringMatching(/^DACS:CAMPUS::LIB:max@example.org=.*Domain=example.org/)],
    });
    expect((await ask({ PASSWORD: 'wrong' })).location).toMatch(
      /^https:\/\/front.example.org\/out\?.*DACS_ERROR_CODE=800/,
    );
  });
});
