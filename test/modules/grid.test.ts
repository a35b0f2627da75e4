import { describe, expect, test } from 'vitest';
import { Account } from '../../src/accounts/account.js';
import { makeChallenge } from '../../src/accounts/grids/challenges.js';
import { Grids } from '../../src/accounts/grids/grids.js';
import { startEitherWay, WAYS } from '../support/both-ways.js';
import { commandsIn } from '../support/processes.js';
import { auth, PASSWD, PASSWORD, startSite } from '../support/site.js';

const clause = (style: string, ...more: string[]) =>
  auth('grid', 'URL "local_grid_authenticate"', `STYLE "${style}"`, 'CONTROL "required"', ...more);

/** Reads cells off the printed grid, as its owner would. */
function lookUp(printed: string, question: string) {
  const rows = printed
    .split('\n')
    .slice(2)
    .map((row) => row.split(/ +/));
  return [...question.matchAll(/\b([A-Z])(\d+)\b/g)]
    .map(([, column, row]) => rows[Number(row) - 1][column.charCodeAt(0) - 64])
    .join(' ');
}

describe.each(WAYS)('%s', async (way) => {
  const site = await startEitherWay(
    way,
    `${clause('password', 'OPTION "AUTH_GRID_CHALLENGE_SECS=30"', 'OPTION "AUTH_GRID_LIFETIME_SECS=3600"')}`,
  );
  const grids = new Grids(site.module.jurisdiction);
  const printed = (await commandsIn(site.module.home)('dacsgrid -set -text -pin 007 ada')).stdout;
  await grids.issue(await Account.of(grids.jurisdiction, 'bob'), 10, 10);
  const challenge = async () => {
    const { cells, encoded } = await makeChallenge(
      grids,
      await Account.of(grids.jurisdiction, 'ada'),
    );
    return { USERNAME: 'ada', AUXILIARY: encoded, PASSWORD: `007${lookUp(printed, cells.join())}` };
  };
  const later = (seconds: number) => (site.clock.ahead = site.module.clock.ahead += seconds * 1000);

  test('a challenge needs the PIN and the cells, and works once', async () => {
    const right = await challenge();
    for (const wrong of [
      { PASSWORD: right.PASSWORD.slice(1) },
      { PASSWORD: right.PASSWORD.slice(3) },
      { PASSWORD: '007a1a a1a a1a' },
      { PASSWORD: '' },
      { USERNAME: 'bob' },
      { USERNAME: 'eve' },
      { AUXILIARY: 'A1,A2,A3' },
    ]) {
      expect(await site.signIn({ ...right, ...wrong })).toBe('800');
    }
    expect((await challenge()).PASSWORD).toBe(right.PASSWORD);
    const results = await Promise.all(
      [1, 2, 3, 4].map(() => site.signIn({ ...right, PASSWORD: right.PASSWORD.toUpperCase() })),
    );
    expect(results.sort()).toEqual(['800', '800', '800', 'HQ:ada']);
  });

  test('a challenge expires, and so does the grid', async () => {
    const stale = await challenge();
    later(31);
    expect([await site.signIn(stale), await site.signIn(await challenge())]).toEqual([
      '800',
      'HQ:ada',
    ]);
    later(3600);
    expect(await site.signIn(await challenge())).toBe('800');
  });
});

test('dacsgrid makes, prints, checks and removes a grid that serves as a second factor', async () => {
  const site = await startSite(PASSWD + clause('prompted', 'FLAGS "second_factor"'), {
    users: ['a&b'],
  });
  const dacs = commandsIn(site.home);
  await dacs('dacsgrid -set -nrows 12 -ncols 4 a&b');
  const printed = (await dacs('dacsgrid -get a&b')).stdout;
  expect(printed).toMatch(/\n {4}A {3}B {3}C {3}D\n(\d+ +([a-z]\d[a-z] ?){4}\n){12}$/);
  expect((await dacs('dacsgrid -html a&b')).stdout).toContain('Grid of a&amp;b');
  const signIn = async () => {
    const { transid, prompt } = (
      await site.post('dacs_authenticate', { USERNAME: 'a&b', PASSWORD })
    ).json.prompts;
    return site.signIn({
      AUTH_TRANSID: transid,
      AUTH_PROMPT_VAR1: lookUp(printed, prompt[0].label),
    });
  };
  expect(await signIn()).toBe('HQ:a&b');
  const [cells, encoded] = (await dacs('dacsgrid -challenge -clen 9 a&b')).stdout.split('\n');
  const validate = async () =>
    (await dacs(['dacsgrid', '-validate', encoded, lookUp(printed, cells), 'a&b'])).status;
  expect([
    cells.split(',').length,
    encoded.length <= 128,
    await validate(),
    await validate(),
  ]).toEqual([9, true, 0, 1]);
  expect((await dacs('dacsgrid -pin 1 a&b')).status).toBe(1);
  await dacs('dacsgrid -disable a&b');
  expect([(await dacs('dacsgrid -list')).stdout, await signIn()]).toEqual([
    expect.stringMatching(/^a&b disabled 4x12/),
    '800',
  ]);
  await dacs('dacsgrid -delete a&b');
  expect((await dacs('dacsgrid -list')).stdout).toBe('');
});
