import { expect, test } from 'vitest';
import { commandsIn, serve } from '../support/processes.js';
import { ANYONE, conf, makeHome, section } from '../support/site.js';

const READ_ONLY = 'revocations acls dacs_acls groups roles pages certnamemap certmap banned';

test('dacsconf and the start-up log name each missing path that is only read', async () => {
  const types = [...READ_ONLY.split(' '), 'local_pam_authenticate'];
  const home = makeHome(types.map((type) => `VFS "[${type}]no-${type}"\n`).join('') + ANYONE);
  const [checked, server] = [await commandsIn(home)('dacsconf -q'), await serve(home)];
  expect([checked.status, await server.signIn({ USERNAME: 'ada' })]).toEqual([0, 'HQ:ada']);
  for (const type of types)
    for (const log of [checked.stderr, server.output.stderr])
      expect(log).toContain(`${home}/no-${type} does not exist, so "${type}" is taken as empty`);
});

test('a misspelt database is still named once a read has made it', async () => {
  const home = makeHome(`VFS "[revocations]dacs-sqlite:typo.db"\n${ANYONE}`);
  const dacs = commandsIn(home);
  expect((await dacs('dacsconf -q')).stderr).toContain(`${home}/typo.db does not exist`);
  expect((await dacs('dacsconf -q')).stderr).toContain(`${home}/typo.db holds nothing`);
});

test('a path that exists, is overridden or is made on first use gives no warning', async () => {
  const lines = `VFS "[revocations]list"\nVFS "[passwds]dacs-sqlite:new.db"\n${ANYONE}`;
  const text = conf(section('*', 'HQ', lines)).replace('</Default>', 'VFS "[revocations]no"\n$&');
  expect(await commandsIn(makeHome(text, { list: '' }))('dacsconf -q')).toMatchObject({
    status: 0,
    stderr: '',
  });
});
