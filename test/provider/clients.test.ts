import { describe, expect, test } from 'vitest';
import { clauseDirectives } from '../../src/cli/merged-directives.js';
import { allows, clientsOf, hasClients, issuerOf } from '../../src/provider/clients.js';
import { writeClientClause } from '../../src/provider/new-client.js';
import { checkFiles } from '../../src/web/readiness.js';
import { consoleAs } from '../support/console.js';
import { wordsIn } from '../support/pages.js';
import { commandsIn } from '../support/processes.js';
import { ANYONE, conf, load, makeHome, section, startSite } from '../support/site.js';

const PUBLIC = 'PUBLIC_URL "https://auth.example.com"\n';
const SECRET = 'sixteenOrMore0123456789';
const BACK = 'REDIRECT_URI "https://wiki.example.com/cb"';
const clause = (id: string, ...lines: string[]) =>
  `<Client id="${id}">\n${lines.join('\n')}\n</Client>\n`;
const wiki = (...lines: string[]) => PUBLIC + clause('wiki', ...lines);
const inDefault = (text: string, sections: string) =>
  conf(sections).replace('</Default>', () => `${text}</Default>`);

function check(body: string, files = {}) {
  const configuration = load(makeHome(body, files));
  const { jurisdictions, problems } = configuration;
  try {
    checkFiles(configuration);
  } catch (error) {
    if (problems.errors.length === 0) throw error;
  }
  /** Each message, after the line of the file that it names. */
  const located = (messages: string[]) =>
    messages.map((each) => {
      const [, line, message] = /^.*?dacs\.conf:(\d+): (.*)/s.exec(each)!;
      return [conf(body).split('\n')[Number(line) - 1], message];
    });
  const [errors, warnings] = [located(problems.errors), located(problems.warnings)];
  return { jurisdiction: jurisdictions[0], jurisdictions, errors, warnings };
}

describe('a Client clause', () => {
  test('gives its values, and has defaults', async () => {
    const full = wiki(
      'LABEL "The wiki"',
      'SECRET get("secret")',
      BACK,
      'REDIRECT_URI "app.immich:///oauth-callback"',
      'POST_LOGOUT_REDIRECT_URI "https://wiki.example.com"',
      'BACKCHANNEL_LOGOUT_URI "http://[::1]:81/out?a=1&b=2"',
      'SECOND_FACTOR "yes"',
      'CONSENT "yes"',
      'GRANT_TYPES "authorization_code, client_credentials urn:ietf:params:oauth:grant-type:device_code"',
      'SCOPES "pages.read pages:write"',
    );
    const { jurisdiction, errors, warnings } = check(full + clause('7.app', BACK), {
      secret: `\ufeff${SECRET}\r\n\r\n`,
    });
    expect([errors, warnings]).toEqual([[], []]);
    expect([...(await clientsOf(jurisdiction)).values()]).toEqual([
      {
        id: 'wiki',
        label: 'The wiki',
        secret: SECRET,
        redirectUris: ['https://wiki.example.com/cb', 'app.immich:///oauth-callback'],
        postLogoutRedirectUris: ['https://wiki.example.com'],
        backchannelLogoutUri: 'http://[::1]:81/out?a=1&b=2',
        secondFactor: true,
        consent: true,
        grantTypes: ['authorization_code', 'client_credentials', 'device_code'],
        scopes: ['pages.read', 'pages:write'],
      },
      {
        id: '7.app',
        label: '7.app',
        redirectUris: ['https://wiki.example.com/cb'],
        postLogoutRedirectUris: [],
        secondFactor: false,
        consent: false,
        grantTypes: ['authorization_code', 'refresh_token'],
        scopes: [],
      },
    ]);
  });

  test('in Default holds for every jurisdiction, each with an issuer of its own', async () => {
    const sections = section('*/a', 'A', clause('own', BACK)) + section('*/b', 'B', '');
    const { jurisdictions, errors } = check(inDefault(wiki(BACK), sections));
    const described = jurisdictions.map(async (each) =>
      [await issuerOf(each), ...(await clientsOf(each)).keys()].join(' '),
    );
    expect([errors, ...(await Promise.all(described))]).toEqual([
      [],
      'https://auth.example.com/a/oidc wiki own',
      'https://auth.example.com/b/oidc wiki',
    ]);
    expect([hasClients(jurisdictions[1]), hasClients(check('').jurisdiction)]).toEqual([
      true,
      false,
    ]);
  });

  test.each([
    ['REDIRECT_URL "https://a.example.com/"', /unknown directive.*REDIRECT_URI/],
    [`OIDC_CLIENT_SECRET "${SECRET}"`, /unknown directive/],
    ['REDIRECT_URI ""', /give a whole URI/],
    ['REDIRECT_URI "/cb"', /give a whole URI/],
    ['REDIRECT_URI "localhost:3000/cb"', /give a whole URI/],
    ['REDIRECT_URI "https:/wiki.example.com/cb"', /give a whole URI/],
    ['REDIRECT_URI "https://wiki.example.com/cb#"', /remove "#"/],
    ['REDIRECT_URI "JavaScript:alert(1)"', /not safe/],
    ['REDIRECT_URI "https://*.example.com/cb"', /no wildcard/],
    ['REDIRECT_URI "https://wiki.example.com/*"', /no wildcard/],
    ['REDIRECT_URI "https://a.example.com/ https://b.example.com/"', /one URI a line/],
    ['REDIRECT_URI "https://wiki.example.com@example.org/"', /remove the user/],
    ['REDIRECT_URI "https://${Env::HTTP_HOST}/cb"', /cannot depend on the request/],
    ['POST_LOGOUT_REDIRECT_URI "data:text/html,x"', /not safe/],
    ['BACKCHANNEL_LOGOUT_URI "app.immich:///out"', /give a whole URI/],
    ['SECRET ""', /is empty/],
    ['SECRET "tooShort"', /fewer than 16/],
    [`SECRET "${SECRET}é"`, /printable ASCII/],
    [`SECRET ${SECRET}`, /quotes/],
    ['SECRET get("missing")', /missing/],
    ['SECRET get("blank")', /is empty/],
    ['SECRET undef()', /has no value/],
    ['SECRET ${Env::UNSET}', /UNSET/],
    ['GRANT_TYPES "authorization_code client_credentials"', /public client cannot/],
    ['GRANT_TYPES "implicit"', /not one of authorization_code/],
    ['SCOPES "pages.read"', /add client_credentials/],
    ['SCOPES "openid"', /remove "openid"/],
    [`ALLOW 'user("%:staff"'`, /expected/],
    [`ALLOW '"%:staff"'`, /did you mean user/],
    [`ALLOW 'user("%")'`, /%/],
    [`ALLOW user("%:staff")`, /single quotes/],
    [`ALLOW '\${Args::ROLE} eq "staff"'`, /has no value here/],
    [`ALLOW ''`, /is empty/],
    ['ALLOW undef()', /has no value/],
    ['SECOND_FACTOR "ye"', /not one of/],
  ])('with %s is refused at that line, and is no client', async (line, mend) => {
    const { jurisdiction, errors } = check(wiki(BACK, line), { blank: '\n' });
    expect(errors).toEqual([[line, expect.stringMatching(mend)]]);
    expect(errors[0][1]).not.toMatch(/sixteenOrMore|tooShort/);
    expect((await clientsOf(jurisdiction)).size).toBe(0);
  });

  const twoHosts = section('a.example.com', 'A', '') + section('b.example.com', 'B', '');
  test.each([
    ['no redirect URI', wiki(), '<Client id="wiki">', /add a REDIRECT_URI/],
    ['no PUBLIC_URL', clause('wiki', BACK), '<Client id="wiki">', /set PUBLIC_URL/],
    ['a blank in its id', PUBLIC + clause('a b', BACK), '<Client id="a b">', /the id must be/],
    [
      "Default's id",
      inDefault(wiki(BACK), clause('wiki', BACK)),
      '<Client id="wiki">',
      /dacs\.conf:\d+ has this id already/,
    ],
    ['an unused URI', wiki(BACK, 'GRANT_TYPES "device_code"'), BACK, /add authorization_code/],
    ['only refresh', wiki('GRANT_TYPES "refresh_token"'), 'GRANT_TYPES "refresh_token"', /needs/],
    ['a shared issuer', inDefault(wiki(BACK), twoHosts), PUBLIC.trim(), /would be one issuer/],
  ])('with %s is refused', (_, body, line, mend) => {
    expect(check(body).errors).toEqual([[line, expect.stringMatching(mend)]]);
  });

  test('with plain http gets a warning, unless that stays on the machine', () => {
    const lines = ['localhost:1', '127.0.0.1', 'localhost.example.com'].map(
      (host) => `REDIRECT_URI "http://${host}/cb"`,
    );
    const { errors, warnings } = check(wiki(...lines));
    expect([errors, warnings]).toEqual([[], [[lines[2], expect.stringContaining('use https')]]]);
  });

  test('is printed without its secrets', () => {
    const hook = `BACKCHANNEL_LOGOUT_URI "https://wiki.example.com/out?token=${SECRET}"`;
    const { jurisdiction } = check(wiki(BACK, 'SECRET get("secret")', hook), { secret: SECRET });
    expect(
      clauseDirectives(jurisdiction, jurisdiction.clauses[0]).map(({ value }) => value),
    ).toEqual([
      'https://wiki.example.com/cb',
      '********',
      'https://wiki.example.com/out?token=********',
    ]);
  });
});

describe('ALLOW', () => {
  const people = [
    { jurisdiction: 'HQ', username: 'ada', roles: 'staff' },
    { jurisdiction: 'HQ', username: 'bob', roles: '' },
    { jurisdiction: 'LAB', username: 'ada', roles: 'staff' },
  ];
  async function ask(line: string, id = 'wiki') {
    const { jurisdiction, errors } = check(wiki(BACK, line));
    expect(errors).toEqual([]);
    const logged: string[] = [];
    const log: any = { write: (_: string, message: string) => logged.push(message) };
    const answers = people.map((each) =>
      allows(jurisdiction, { id }, { federation: 'EX', ...each } as any, log),
    );
    return { answers: await Promise.all(answers), logged };
  }

  test.each([
    ['', [true, true, true]],
    [`ALLOW 'user("%:staff")'`, [true, false, false]],
    [`ALLOW 'user("auth") and not user(":bob")'`, [true, false, true]],
    [`ALLOW '\${DACS::USERNAME} eq "ada"'`, [true, false, false]],
    [`ALLOW 'user("LAB:") and \${DACS::USERNAME} eq "ada"'`, [false, false, true]],
  ])('%s is asked about our ada, bob, and the ada of another jurisdiction', async (line, want) => {
    expect(await ask(line)).toEqual({ answers: want, logged: [] });
  });

  test('lets nobody in when it fails, or when the client is gone', async () => {
    const { answers, logged } = await ask(`ALLOW 'not get("missing")'`);
    expect([...answers, ...(await ask('', 'gone')).answers]).not.toContain(true);
    expect(logged[0]).toMatch(/dacs\.conf:\d+: ALLOW: .*missing/);
  });
});

describe('dacs client', () => {
  const dacs = commandsIn(makeHome(PUBLIC));

  test('prints a clause that loads as it is, and the values for the application', async () => {
    const label = `O'Neil's "wiki" \\ \${Env::HOME} &amp; <!-- </Client>`;
    const uri = 'https://wiki.example.com/cb?a=1&amp;b';
    const flags = ['-label', label, '-allow', 'user("%:staff")', '-second-factor', '-device'];
    const { stdout, stderr } = await dacs(['dacs', 'client', ...flags, 'wiki', uri]);
    const { jurisdiction, errors } = check(PUBLIC + stdout);
    expect([stderr, errors]).toEqual(['', []]);
    expect((await clientsOf(jurisdiction)).get('wiki')).toMatchObject({
      label,
      secret: /Client secret +([A-Za-z\d]{43})\n/.exec(stdout)![1],
      redirectUris: [uri],
      secondFactor: true,
      grantTypes: ['authorization_code', 'device_code', 'refresh_token'],
    });
    expect(stdout).toContain('https://auth.example.com/oidc/.well-known/openid-configuration');
  });

  test('makes no secret for a public client, and says what dacs.conf lacks', async () => {
    const { stdout, stderr } = await commandsIn(makeHome(clause('app', BACK)))(
      'dacs client -public -format json app com.example.app:/cb',
    );
    expect(JSON.parse(stdout)).toEqual({
      clause: '<Client id="app">\n  REDIRECT_URI "com.example.app:/cb"\n</Client>',
      client_id: 'app',
    });
    expect(stderr).toMatch(/has this id already[^]*set PUBLIC_URL/);
  });

  test('prints nothing that dacsconf would refuse', async () => {
    expect(await dacs('dacs client wiki wiki.example.com/cb')).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringContaining('dacs client: REDIRECT_URI: give a whole URI'),
    });
    expect(() => writeClientClause('a"><b', [])).toThrow('the id must be');
    expect(() => writeClientClause('a', [['LABEL', 'x\nCONSENT']])).toThrow('on one line');
  });
});

describe("the console's list", () => {
  async function pageOf(body: string) {
    const site = await startSite(ANYONE + body);
    return (await consoleAs(site, await site.cookieFor('root')).open('/admin/clients')).text;
  }

  test('shows each client, and no secret', async () => {
    const text = await pageOf(
      wiki(BACK, `SECRET "${SECRET}"`, 'LABEL "<b>Wiki"', `ALLOW 'user("%:staff")'`) +
        clause('tv', 'GRANT_TYPES "device_code"'),
    );
    expect(wordsIn(text)).toMatch(
      /issuer is https:\/\/auth\.example\.com\/oidc.*Wiki wiki user\(.*%:staff.*wiki\.example\.com\/cb tv Public tv Anyone who has signed in Device flow/,
    );
    expect(text).not.toMatch(/sixteenOrMore|<b>Wiki/);
  });

  test('says how to add the first', async () => {
    expect(wordsIn(await pageOf(''))).toMatch(/no client yet.*dacs client wiki.*Set PUBLIC_URL/);
  });
});
