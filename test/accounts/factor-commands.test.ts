import { expect, test } from 'vitest';
import { commandsIn } from '../support/processes.js';
import { APART, at, homes, STACK, startHomes } from '../support/homes.js';

const site = await startHomes(homes({ HQ: STACK, LAB: STACK, SHOP: APART + STACK }), ['ada']);
const dacs = commandsIn(site.home);

test.each([
  'dacstoken -uj HQ -create ada',
  'dacstoken -uj HQ -pin 0042 ada',
  'dacsgrid -uj HQ -set ada',
  'dacstgma -uj HQ -enrol ada -server http://hq.example.com',
  'dacsinfocard -uj HQ -managed ada',
  'dacs signout -uj HQ ada',
])('%s ends her sessions in her home, and in no other', async (words) => {
  const [lab, shop] = [at(site, 'LAB'), at(site, 'SHOP')];
  const [same, other] = [await lab.cookieFor('ada'), await shop.cookieFor('ada')];
  expect((await dacs(words)).status).toBe(0);
  await expect.poll(() => lab.who(same), { timeout: 30_000 }).toBe('');
  expect(await shop.who(other)).toBe('SHOP:ada');
});

test.each(['dacstoken -list', 'dacsgrid -list', 'dacstgma -list', 'dacsinfocard -list'])(
  '%s shows each home its own',
  async (words) => {
    expect((await dacs(`${words} -uj LAB`)).stdout).toMatch(/^ada/);
    expect((await dacs(`${words} -uj SHOP`)).stdout).toBe('');
  },
);
