import { createServer } from 'node:net';
import { expect, test } from 'vitest';
import { startEitherWay, WAYS } from '../support/both-ways.js';
import { freePort, listen } from '../support/http.js';
import { commandsIn } from '../support/processes.js';
import { startSamba } from '../support/servers/samba.js';
import { example, makeHome, startSite } from '../support/site.js';

const RIGHT = ' päss%wörd€';
const port = await startSamba(RIGHT);
const body = (to: number, more = '') =>
  example('ntlm', ['dc.example.com"', `127.0.0.1"\nOPTION "SAMBA_PORT=${to}"\n${more}`]);

test.each(WAYS)('%s', async (way) => {
  const site = await startEitherWay(way, body(port));
  expect(await site.tryAll(['ada', RIGHT], ['ADA', RIGHT])).toEqual(['HQ:ada', 'HQ:ada']);
  expect(await site.tryAll(['JÖRG', RIGHT], ['van dyke', RIGHT])).toEqual([
    'HQ:jörg',
    'HQ:van dyke',
  ]);
  expect(
    new Set(
      await site.tryAll(
        ['ada', 'wrong'],
        ['ada', ''],
        ['unknown', RIGHT],
        ['-N', 'x'],
        ['ada%x', RIGHT],
        ['ada@EXAMPLE', RIGHT],
        ['EXAMPLE\\ada', RIGHT],
        ['EXAMPLE/ada', RIGHT],
        ['ada.', RIGHT],
      ),
    ),
  ).toEqual(new Set(['800']));
});

test('a server that is down, silent or talks nonsense is 802', async () => {
  for (const to of [
    await freePort(),
    await listen(createServer()),
    await listen(createServer((socket) => socket.end('nonsense'))),
  ]) {
    expect(await (await startSite(body(to, 'TIMEOUT_SECS 1'))).tryAll(['ada', RIGHT])).toEqual([
      '802',
    ]);
  }
});

test('a missing smbclient is named, to those who need it', async () => {
  const check = (text: string) =>
    commandsIn(makeHome(text))('dacsconf -q', { env: { PATH: '/nowhere' } });
  expect([(await check(body(port))).stderr, (await check('')).stderr]).toEqual([
    expect.stringContaining('the program smbclient is missing'),
    expect.not.stringContaining('smbclient'),
  ]);
});
