import { expect, test } from 'vitest';
import { onTerminal } from '../support/processes.js';
import { PASSWD, startSite } from '../support/site.js';

const site = await startSite(PASSWD);
const add = (user: string, first: string, second: string) =>
  onTerminal(
    ['dacspasswd', '-c', `${site.home}/dacs.conf`, '-a', user],
    [
      ['New password: ', first],
      ['again: ', second],
    ],
  );

test('a new password is typed twice, unseen', async () => {
  expect(await add('ada', 'pässwörd€', 'pässwörd€')).toMatchObject({
    status: 0,
    stdout: expect.not.stringContaining('päss'),
  });
  expect(await site.signIn({ USERNAME: 'ada', PASSWORD: 'pässwörd€' })).toBe('HQ:ada');
});

test('two that differ change nothing', async () => {
  expect([(await add('bob', 'one', 'two')).status, await site.accounts.find('bob')]).toEqual([
    1,
    undefined,
  ]);
});
