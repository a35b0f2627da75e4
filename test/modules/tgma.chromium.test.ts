import { hash } from 'node:crypto';
import { statSync } from 'node:fs';
import { SRP } from 'fast-srp-hap';
import { expect, test } from 'vitest';
import { clientSide, newExponent, serverSide, verifierOf } from '../../src/accounts/tgma/srp.js';
import { heading, openTab, submit } from '../support/browser.js';
import { temporaryFolder } from '../support/cleanup.js';
import { webService } from '../support/http.js';
import { commandsIn } from '../support/processes.js';
import { auth, startSite } from '../support/site.js';

test('SRP gives the values of RFC 5054, appendix B', () => {
  const hex = (text: string) => text.replace(/\s/g, '').toLowerCase();
  const salt = hex('BEB25379 D1A8581E B5A72767 3A2441EE');
  const a = hex('60975527 035CF2AD 1989806F 0407210B C81EDC04 E2762A56 AFD529DD DA2D4393');
  const b = hex('E487CB59 D31AC550 471E81F0 0F6928E0 1DDA08E9 74A004F4 9E61F5D1 05284D20');
  const [v, A, B, premaster] = [
    `7E273DE8 696FFC4F 4E337D05 B4B375BE B0DDE156 9E8FA00A 9886D812 9BADA1F1 822223CA 1A605B53 0E379BA4
     729FDC59 F105B478 7E5186F5 C671085A 1447B52A 48CF1970 B4FB6F84 00BBF4CE BFBB1681 52E08AB5 EA53D15C
     1AFF87B2 B9DA6E04 E058AD51 CC72BFC9 033B564E 26480D78 E955A5E2 9E7AB245 DB2BE315 E2099AFB`,
    `61D5E490 F6F1B795 47B0704C 436F523D D0E560F0 C64115BB 72557EC4 4352E890 3211C046 92272D8B 2D1A5358
     A2CF1B6E 0BFCF99F 921530EC 8E393561 79EAE45E 42BA92AE ACED8251 71E1E8B9 AF6D9C03 E1327F44 BE087EF0
     6530E69F 66615261 EEF54073 CA11CF58 58F0EDFD FE15EFEA B349EF5D 76988A36 72FAC47B 0769447B`,
    `BD0C6151 2C692C0C B6D041FA 01BB152D 4916A1E7 7AF46AE1 05393011 BAF38964 DC46A067 0DD125B9 5A981652
     236F99D9 B681CBF8 7837EC99 6C6DA044 53728610 D0C6DDB5 8B318885 D7D82C7F 8DEB75CE 7BD4FBAA 37089E6F
     9C6059F3 88838E7A 00030B33 1EB76840 910440B1 B27AAEAE EB4012B7 D7665238 A8E3FB00 4B117B58`,
    `B0DC82BA BCF30674 AE450C02 87745E79 90A3381F 63B387AA F271A10D 233861E3 59B48220 F7C4693C 9AE12B0A
     6F67809F 0876E2D0 13800D6C 41BB59B6 D5979B5C 00A172B4 A2A5903A 0BDCAF8A 709585EB 2AFAFA8F 3499B200
     210DCC1F 10EB3394 3CD67FC8 8A2F39A4 BE5BEC4E C0A3212D C346D7E4 74B29EDE 8A469FFE CA686E5A`,
  ].map(hex);
  const group = SRP.params[1024];
  const verifier = verifierOf('alice', 'password123', salt, group);
  const [server, client] = [
    serverSide(verifier, b, group),
    clientSide('alice', 'password123', { salt, B }, a, group),
  ];
  // With SHA-1, the key is two hashes of the premaster secret and a counter.
  const key = ['00000000', '00000001']
    .map((counter) => hash('sha1', Buffer.from(premaster + counter, 'hex')))
    .join('');
  expect([
    verifier.verifier,
    client.A,
    server.B,
    client.key,
    server.agree(A, client.clientProof)?.key,
  ]).toEqual([v, A, B, key, key]);
});

const clause = auth('tgma', 'URL "tgma"', 'STYLE "tgma"', 'CONTROL "required"');
const site = await startSite(clause);
const admin = commandsIn(site.home);

async function validator(user: string, edit = (line: string) => line) {
  const home = temporaryFolder();
  const dacs = commandsIn(home, { HOME: home });
  const { stdout } = await admin(`dacstgma -enrol ${user} -server ${site.origin}/`);
  expect((await dacs('dacstgma -setup', { input: edit(stdout) })).status).toBe(0);
  expect(statSync(`${home}/.config/dacs/tgma`).mode & 0o077).toBe(0);
  return (code: string, input = 'y') => dacs(`dacstgma ${code}`, { input });
}

async function begin(USERNAME: string, on = site) {
  let { prompts } = (await on.post('dacs_authenticate', { USERNAME })).json;
  const finish = async () => {
    const { json } = await on.post('dacs_authenticate', { AUTH_TRANSID: prompts.transid });
    prompts = json.prompts ?? prompts;
    return json.prompts
      ? 'waiting'
      : (json.common_status?.message.slice(0, 3) ??
          json.dacs_current_credentials.credentials[0].name);
  };
  return { code: /\d{8}/.exec(prompts.prompt[0].label)![0], finish };
}

const ada = await validator('ada');

test('a browser shows a code, waits for the validator, and is then let in', async () => {
  const page = await openTab({ javaScriptEnabled: false });
  await page.goto(`${site.origin}/login`);
  await submit(page, 'Sign in', { Username: 'ada' });
  await submit(page, 'Continue');
  const [, code] = /not been approved[^]*?(\d{8})/.exec(await page.innerText('main'))!;
  expect((await ada(code)).status).toBe(0);
  await submit(page, 'Continue');
  expect(await heading(page)).toBe('Your account');
});

test('an approval is for one attempt, once, and only if the user says yes', async () => {
  const [mine, theirs] = [await begin('ada'), await begin('ada')];
  expect([(await ada(mine.code, 'n')).status, await mine.finish()]).toEqual([1, 'waiting']);
  await ada(mine.code);
  expect([
    await theirs.finish(),
    await mine.finish(),
    await mine.finish(),
    (await ada(mine.code)).status,
  ]).toEqual(['waiting', 'ada', '800', 1]);
});

test("another user's validator, or a wrong secret, approves nothing", async () => {
  const [bob, forger] = [
    await validator('bob'),
    await validator('eve', (line) => line.replace(' eve ', ' ada ')),
  ];
  const { code, finish } = await begin('ada');
  const refused = { status: 1, stderr: expect.stringContaining('800 the code is wrong') };
  expect([await bob(code), await forger(code), await finish()]).toMatchObject([
    refused,
    refused,
    'waiting',
  ]);
});

test('no step can be left out, A may not be zero, and tries are few', async () => {
  const { code, finish } = await begin('ada');
  const step = async (OPERATION: string, more = {}) =>
    (await site.post('dacs_tgma', { OPERATION, USERNAME: 'ada', CODE: code, ...more })).status;
  const steps = [
    await step('APPROVE'),
    await step('START'),
    await step('APPROVE'),
    await step('START'),
    await step('PROVE', { A: '00', M1: '' }),
    await step('START'),
    await step('START'),
  ];
  expect([steps, await finish()]).toEqual([[403, 200, 403, 200, 403, 200, 403], 'waiting']);
});

test('an unknown user looks like any other, and wrong codes are throttled', async () => {
  const own = await startSite(`AUTH_THROTTLE "on"\n${clause}`);
  const start = (CODE: string) =>
    own.post('dacs_tgma', { OPERATION: 'START', USERNAME: 'nobody', CODE });
  const { code } = await begin('nobody', own);
  const [first, second] = [(await start(code)).json, (await start(code)).json];
  expect([first.salt, first.B.length]).toEqual([second.salt, 512]);
  for (let count = 0; count < 5; count++) await start('1');
  expect((await start(code)).status).toBe(429);
});

test('the validator refuses a server that cannot prove itself', async () => {
  const { B } = serverSide(verifierOf('fay', 'guess', '00'), newExponent());
  const impostor = await webService(() =>
    JSON.stringify({ dacs_tgma: { salt: '00', B, M2: '00' } }),
  );
  const fay = await validator('fay', (line) => line.replace(site.origin, impostor.url));
  expect([await fay('12345678'), impostor.calls.length]).toMatchObject([
    { status: 1, stderr: expect.stringContaining('has not proved') },
    2,
  ]);
});

test('an approval ends with its validator, and with the window', async () => {
  const gus = await validator('gus');
  const [removed, late] = [await begin('gus'), await begin('ada')];
  await gus(removed.code);
  await admin('dacstgma -delete gus');
  await ada(late.code);
  expect(await removed.finish()).toBe('800');
  site.clock.ahead = 60_000;
  const unapproved = await begin('ada');
  site.clock.ahead = 121_000;
  expect([await late.finish(), await unapproved.finish()]).toEqual(['800', 'waiting']);
  site.clock.ahead = 182_000;
  expect(await unapproved.finish()).toBe('800');
});
