import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { consoleAs, said } from '../../support/console.js';
import { group } from '../../support/groups.js';
import { link, wordsIn } from '../../support/pages.js';
import { ANYONE, PASSWD, PASSWORD, roles, startSite } from '../../support/site.js';

const ROLES =
  'VFS "[roles]dacs-kwv-fs:roles"\nVFS "[groups]dacs-fs:groups"\n' + roles('local', 'URL "roles"');
const names = (count: number) => Array.from({ length: count }, (_, n) => `user${100 + n}`);

async function start(body: string, options = {}) {
  const site = await startSite(body, options);
  return { site, ...consoleAs(site, await site.cookieFor('root')) };
}

describe('roles', () => {
  test('a member is added and removed, and the file keeps its comments', async () => {
    const files = { roles: '# Who is who\njörg:staff # since May\n' };
    const { site, open, press } = await start(PASSWD + ROLES, { users: ['root', 'jörg'], files });
    const added = await press(await open('/admin/roles'), 'Add', {
      USERNAME: ' jörg',
      ROLE: 'R&D',
    });
    expect(said(added, 'notice')).toBe('jörg now has the role R&amp;D.');
    expect(await site.signIn({ USERNAME: 'jörg', PASSWORD })).toBe('HQ:jörg staff,R&D');
    const removed = await press(await open('/admin/role?ROLE=staff'), 'Remove jörg');
    expect(wordsIn(removed.text)).toContain('0 members Nobody has this role.');
    expect(readFileSync(join(site.home, 'roles'), 'utf8')).toBe(
      '# Who is who\njörg:R&D # since May\n',
    );
    expect(site.lines.filter(({ by }) => by === 'EX::HQ:root')).toHaveLength(2);
  });

  test('an unknown user, a bad role and the last administrator are refused', async () => {
    const { open, press } = await start(`ADMIN_IDENTITY "%HQ:admins"\n${PASSWD}${ROLES}`, {
      users: ['root'],
      files: { roles: 'root:admins\n' },
    });
    const list = await open('/admin/roles');
    const unknown = await press(list, 'Add', { USERNAME: 'nobody', ROLE: 'staff' });
    expect(said(unknown, 'alert')).toContain('no user named nobody');
    expect(unknown.text).toContain('value="nobody"');
    expect(said(await press(list, 'Add', { USERNAME: 'root', ROLE: 'a,b' }), 'alert')).toContain(
      'a,b',
    );
    const last = await press(await open('/admin/role?ROLE=admins'), 'Remove root');
    expect(said(last, 'alert')).toContain('administrator');
    expect((await open('/admin/roles?PAGE=x')).status).toBe(400);
  });

  test('long lists are cut with a count or paged, and groups are shown with their faults', async () => {
    const files = {
      roles: names(60)
        .map((name) => `${name}:staff\n`)
        .join(''),
      ...group('HQ:board', '%HQ:staff', '@HQ:all'),
      ...group('HQ:all', ...names(25).map((name) => `HQ:${name}`)),
    };
    const { site, open } = await start(ANYONE + ROLES, {
      files: { ...files, 'groups/HQ/bad.grp': '<' },
    });
    const words = wordsIn((await open('/admin/roles')).text);
    expect(words).toMatch(/staff 60 user100 .* user107 and 52 more/);
    expect(words).toMatch(
      /HQ:user119 and 5 more .* HQ:bad \S+bad\.grp:1: .* HQ:board role HQ:staff group HQ:all/,
    );
    const first = await open('/admin/role?ROLE=staff');
    const second = wordsIn((await open(link(first.text, 'Next page'))).text);
    expect(second).toMatch(/60 members user150 .* user159 Remove 51 to 60 of 60 Previous page$/);
    expect(said(first, 'warning')).toBeUndefined();
    const unread = await start(ANYONE, { home: site.home });
    expect(said(await unread.open('/admin/roles'), 'warning')).toContain('no Roles clause');
  });
});

test('who is signed in is paged, and one session can be ended', async () => {
  const { site, open, press } = await start(ANYONE);
  const cookies = await Promise.all(names(55).map((name) => site.cookieFor(name)));
  const first = await open('/admin/sessions');
  const second = await open(link(first.text, 'Next page'));
  const shown = (page) => [...page.text.matchAll(/>(user\d+)</g)].map(([, name]) => name);
  expect([...shown(first), ...shown(second)].sort()).toEqual(names(55));
  expect(first.text + second.text).toContain('This session');
  const [name, ...rest] = shown(second);
  const after = await press(second, `Sign out ${name}`);
  expect([said(after, 'notice'), shown(after)]).toEqual([
    `${name} is signed out of that session.`,
    rest,
  ]);
  expect(await site.who(cookies[names(55).indexOf(name)])).toBe('');
});

test('a block is listed as text, and lifting it leaves the others', async () => {
  const { site, open, press } = await start(`AUTH_THROTTLE "on"\n${PASSWD}`, {
    users: ['root', 'ada'],
  });
  expect(wordsIn((await open('/admin/blocks')).text)).toContain('Nobody is blocked.');
  for (let n = 0; n < 5; n++) await site.tryAll(['ada', 'wrong'], ['<b>', 'wrong']);
  const page = await open('/admin/blocks');
  expect(wordsIn(page.text)).toMatch(/ada 127\.0\.0\.1 Signing in with this name in /);
  const after = await press(page, 'Lift the block of ada');
  expect(said(after, 'notice')).toBe('Lifted 1 block.');
  expect(wordsIn(after.text)).toContain('&lt;b&gt; 127.0.0.1');
  expect(await site.signIn({ USERNAME: 'ada', PASSWORD })).toBe('HQ:ada');
});
