import { describe, expect, test } from 'vitest';
import { WAYS } from '../support/both-ways.js';
import { temporaryFolder } from '../support/cleanup.js';
import { output, serve } from '../support/processes.js';
import { example, makeHome } from '../support/site.js';

const RIGHT = 'pässwörd€';
const hash = async (method: string, password = RIGHT) =>
  (await output('mkpasswd', ['-m', method, '-s'], { input: password })).trim();
const yescrypt = await hash('yescrypt');
const today = Math.floor(Date.now() / 86_400_000);
const SHADOW = {
  root: '*:19000::::::',
  ada: `${yescrypt}:19000:0:99999:7::${today + 2}:`,
  jörg: `${yescrypt}:::::::`,
  sha: `${await hash('sha512crypt')}:::::::`,
  des: `${await hash('descrypt', '12345678')}:::::::`,
  locked: `!${yescrypt}:19000::::::`,
  expired: `${yescrypt}:19000:::::${today}:`,
  aged: `${yescrypt}:${today - 40}:0:30::::`,
  reset: `${yescrypt}:0::::::`,
  blank: ':19000::::::',
};
const folder = temporaryFolder({
  passwd: Object.keys(SHADOW)
    .map((name, n) => `${name}:x:${n && 1000 + n}:100::/:/bin/sh\n`)
    .join(''),
  shadow: Object.entries(SHADOW)
    .map(([name, rest]) => `${name}:${rest}\n`)
    .join(''),
  unreadable: '',
  group: 'users:x:100:\nwheel:x:10:ada,sha\ndomain users:x:11:ada\nComptabilité:x:12:jörg\n',
});
const using = (shadow: string) => ({
  env: {
    LD_PRELOAD: 'libnss_wrapper.so',
    NSS_WRAPPER_PASSWD: `${folder}/passwd`,
    NSS_WRAPPER_GROUP: `${folder}/group`,
    NSS_WRAPPER_SHADOW: `${folder}/${shadow}`,
  },
});

describe.each(WAYS)('%s', async (way) => {
  const home = makeHome(example('unix'));
  const module = await serve(home, [], using('shadow'));
  const site =
    way === 'built in'
      ? module
      : await serve(makeHome(example('unix', ['URL "', `URL "${module.origin}/`]), {}, home));

  test('signs in with any hash, and gives the groups', async () => {
    expect(
      await site.tryAll(['ada', RIGHT], ['sha', RIGHT], ['des', '12345678'], ['jörg', RIGHT]),
    ).toEqual([
      'HQ:ada users,wheel,domain users',
      'HQ:sha users,wheel',
      'HQ:des users',
      'HQ:jörg users,Comptabilité',
    ]);
  });

  test.each([
    ['ada', 'wrong'],
    ['ada', ''],
    ['des', '123456789'],
    ['blank', ''],
    ['root', '*'],
    ...['nobody', 'ADA', '1001', '--help', 'locked', 'expired', 'aged', 'reset', 'blank'].map(
      (name) => [name, RIGHT],
    ),
  ])('refuses %s with %j', async (USERNAME, PASSWORD) => {
    expect(await site.signIn({ USERNAME, PASSWORD })).toBe('800');
  });
});

test('without the shadow passwords, the log says what is lacking, whoever asks', async () => {
  const server = await serve(makeHome(example('unix')), [], using('unreadable'));
  expect(await server.tryAll(['ada', RIGHT], ['nobody', RIGHT])).toEqual(['802', '802']);
  expect((await server.stop()).stderr).toContain('lacks the privilege');
});
