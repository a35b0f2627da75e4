import { beforeAll, expect, test, vi } from 'vitest';
import { takeAllowance } from '../../src/accounts/recovery/allowance.js';
import { confirmImport } from '../../src/admin/sheets/jobs.js';
import { readPeople } from '../../src/admin/sheets/people.js';
import { getUser } from '../../src/admin/users.js';
import { publicUrl } from '../../src/config/public-url.js';
import { readReports } from '../../src/mail/reports.js';
import { consoleAs, said, uploadSheet } from '../support/console.js';
import { openFixture } from '../support/fixtures.js';
import { operatorAt } from '../support/operators.js';
import { commandsIn } from '../support/processes.js';
import { startSmtp, type TestSmtp } from '../support/servers/smtp.js';
import { PASSWD, roles, startSite, type TestSite } from '../support/site.js';

let site: TestSite;
let smtp: TestSmtp;
let cookie: string;
let boss: ReturnType<typeof consoleAs>;

const CONFIRM = 'Import these changes';
const upload = (text: string) => uploadSheet(site, cookie, text);
const rolesOf = (name: string) => site.jurisdiction.store('roles').get(name);
const users = (line: string, input?: string) =>
  commandsIn(site.home)(`dacs users ${line}`, { input });

async function settled(page: Awaited<ReturnType<typeof upload>>) {
  if (!page.headers.refresh) return page;
  return vi.waitFor(async () => {
    const again = await boss.open(page.path);
    expect(again.headers.refresh).toBeUndefined();
    return again;
  }, 20_000);
}
const preview = async (text: string) => settled(await upload(text));
const imported = async (text: string) => settled(await boss.press(await preview(text), CONFIRM));

beforeAll(async () => {
  smtp = await startSmtp();
  site = await startSite(
    `NAME_COMPARE "nocase"\nADMIN_IDENTITY "HQ:root"\nADMIN_IDENTITY "%HQ:admin"\nPUBLIC_URL "http://sso.example.com"\n${smtp.directives}${PASSWD}${roles('local', 'URL "roles"')}`,
    { users: ['boss', 'plain'] },
  );
  await site.jurisdiction.store('roles').update(['boss', 'heir'], () => 'admin');
  cookie = await site.cookieFor('boss');
  boss = consoleAs(site, cookie);
});

test.each([
  [
    'Active Directory',
    '#TYPE ADUser\nName,DisplayName,SamAccountName,UserPrincipalName,mail,memberOf\nx,Ada King,ada,u@x,ada@x,"CN=a,OU=G,DC=x;CN=b,DC=x"',
    'ada',
  ],
  [
    'Entra',
    'version:v1.0\nName [displayName] Required,User name [userPrincipalName] Required,mail,Groups\nAda King,ada@y,ada@x,a|b',
    'ada@y',
  ],
  [
    'Google',
    'First Name [Required],Last Name [Required],Email Address [Required],Password [Required],Roles\nAda,King,ada@x,secret,"a\nb"',
    'ada@x',
  ],
  ['a typed sheet', 'Username,Full name,Email address,Roles\nada,Ada King,ada@x,"a,b"', 'ada'],
  ['German', 'Benutzername;Name;Vorname;E-Mail-Adresse;Gruppen\nada;King;Ada;ada@x;a, b', 'ada'],
  ['French', 'Nom d’utilisateur;Prénom;Nom;Courriel;Rôles\nada;Ada;King;ada@x;"a;b"', 'ada'],
  [
    'Spanish',
    'Usuario,Nombre,Apellidos,Correo electrónico,Grupos\nada,Ada,King,ada@x,a;b;a',
    'ada',
  ],
])('the headings of %s are understood', async (_, text, username) => {
  expect(await readPeople(Buffer.from(text))).toMatchObject({
    people: [{ username, name: 'Ada King', email: 'ada@x', roles: ['a', 'b'] }],
    faults: [],
  });
});

test('a sheet is previewed, imported once and its new people invited', async () => {
  const page = await preview(
    'Login,Name,Mail,Groups,Desk\nada,<b>Ada</b>,ada@example.com,staff,4\nheir,,,,5',
  );
  expect(page.text).toContain('These columns are ignored: Desk.');
  expect(page.text).toContain('name: &lt;b&gt;Ada');
  expect(await site.accounts.find('ada')).toBeUndefined();
  await boss.press(page, CONFIRM);
  const done = await settled(await boss.press(page, CONFIRM));
  expect(site.lines.filter(({ message }) => message.includes('2 added'))).toMatchObject([
    { by: 'EX::HQ:boss' },
  ]);
  expect([await rolesOf('ada'), await rolesOf('heir')]).toEqual(['staff', undefined]);
  expect(await site.signIn({ USERNAME: 'ada', PASSWORD: '' })).toMatch(/^80/);
  expect(said(await settled(await boss.press(done, 'Send invitations')), 'notice')).toContain(
    'sent: 1. Not invited: 1',
  );
  expect((await smtp.take('ada@example.com')).link).toContain('http://sso.example.com/');
});

test('a missing column leaves a field, an empty cell clears it, and equal rows change nothing', async () => {
  await imported('Login,Name,Mail,Groups\nbea,Bea,bea@x,a;b');
  expect(said(await preview('Login,Groups\nBEA,b;a'), 'notice')).toContain('nothing to import');
  await imported('Login,Mail\nBEA,');
  expect(await site.accounts.get('bea')).toMatchObject({ name: 'Bea', email: undefined });
  expect(await rolesOf('bea')).toBe('a,b');
});

test('every bad row is named, and the good ones cannot be confirmed', async () => {
  const page = await preview(
    'Login,Mail,Groups\ngood,,\nGood,,\ngood,,\na:b,,\nc,nowhere,\nd,,/x\ne\n,f@x,',
  );
  expect([...page.text.matchAll(/class="line">(\d+)/g)].map(([, line]) => line).join('')).toBe(
    '3456789',
  );
  await site.get('/admin/import/job/confirm', { cookie, body: page.path.split('?')[1] });
  expect(await site.accounts.find('good')).toBeUndefined();
});

test('a preview that is out of date is shown anew, and is only for its owner and for an hour', async () => {
  const page = await preview('Login,Name\ncy,Cy');
  await site.accounts.add('cy', 'correct horse battery', { name: 'Another' });
  const again = await settled(await boss.press(page, CONFIRM));
  expect(again.text).toContain('name: Another → Cy');
  expect((await site.accounts.get('cy')).name).toBe('Another');
  await site.accounts.add('root', 'correct horse battery');
  const other = await site.cookieFor('root', { PASSWORD: 'correct horse battery' });
  expect((await site.get(page.path, { cookie: other })).status).toBe(404);
  await site.accounts.delete('root');
  site.clock.ahead = 3601_000;
  const late = await boss.open(page.path);
  site.clock.ahead = 0;
  expect(said(late, 'alert')).toContain('has expired');
});

test('neither the console nor the command imports the last administrator away', async () => {
  const text = 'Login,Groups\nboss,\nnewcomer,admin';
  expect(said(await preview(text), 'alert')).toContain('last administrator');
  expect((await users('-import -', text)).stderr).toContain('last administrator');
  expect([await rolesOf('boss'), await site.accounts.find('newcomer')]).toEqual([
    'admin',
    undefined,
  ]);
});

test('an upload is refused from its headers, and no other route takes a large body', async () => {
  const announce = async (path: string, length: number, as: string) => {
    const headers = { 'content-type': 'multipart/form-data; boundary=b', 'content-length': length };
    return (await site.get(path, { cookie: as, body: '--b', headers })).status;
  };
  expect(await announce('/admin/import', 1e6, await site.cookieFor('plain'))).toBe(403);
  expect(await announce('/admin/import', 53e6, cookie)).toBe(413);
  expect(await announce('/admin/import/job/confirm', 1e6, cookie)).toBe(413);
  expect(said(await preview('PK\x03\x04'), 'alert')).toContain('save it as CSV');
});

test('an export of many batches keeps its cells text, and imports again with no change', async () => {
  const many = Array.from({ length: 1100 }, (_, at) => `u${at},${'x'.repeat(100)},g${at % 3}\n`);
  await imported(`Login,Name,Groups\n007,=1+1,-a\n1e5,"King, Zoë",\n${many.join('')}`);
  const { text, headers } = await site.get('/admin/export', { cookie });
  expect(headers['content-disposition']).toContain('attachment');
  expect(text).toContain(`'007,'=1+1,,'-a\r\n'1e5,"King, Zoë",,\r\n`);
  expect(text).toMatch(/u1099,x+,,g1\r\n/);
  expect(said(await preview(text), 'notice')).toContain('nothing to import');
});

test('dacs users adds, changes, links, lists and deletes, with or without dashes', async () => {
  expect((await users('add dee -email dee@example.com -roles a,b -invite')).stdout).toBe(
    'dee no-password - dee@example.com a,b -\n',
  );
  await smtp.take('dee@example.com');
  const [link] = await Promise.all([users('link dee'), users('-change dee -name Dee')]);
  expect(link.stdout).toContain('http://sso.example.com/');
  const [listed, stray] = await Promise.all([
    users('-search dee -format json'),
    users('delete dee -dry-run'),
  ]);
  expect(JSON.parse(listed.stdout)).toMatchObject([{ username: 'dee', name: 'Dee' }]);
  expect(stray.stderr).toContain('-dry-run does not go with -delete');
  await users('delete dee');
  expect(await site.accounts.find('dee')).toBeUndefined();
});

test('dacs users shows a dry run, names bad lines, imports and exports', async () => {
  const [dry, bad] = await Promise.all([
    users('import - -dry-run', 'uid,Name\neve,Eve'),
    users('-import -', 'uid\neve\nEVE'),
  ]);
  expect(dry.stdout).toBe(
    'add eve; name: Eve\n1 to add, 0 to change, 0 unchanged. Nothing is changed yet.\n',
  );
  expect(bad).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('line 3: EVE is on line 2 too'),
  });
  expect((await users('-import -', 'uid,Name\neve,Eve')).stdout).toBe(
    '1 added, 0 changed, 0 unchanged.\n',
  );
  expect((await users('-export')).stdout).toContain('\r\neve,Eve,,\r\n');
});

test('an import, a mail report, a count and an own address of version 1 still open', async () => {
  const old = await openFixture('administration-v1');
  const { made, id } = JSON.parse(old.read('held-by-users.json'));
  const { jurisdiction } = old;
  old.clock.ahead = made - Date.now();
  await confirmImport(operatorAt(old), id);
  await vi.waitFor(async () =>
    expect(await getUser(operatorAt(old), 'ada')).toMatchObject({
      name: 'Ada King',
      roles: ['staff'],
    }),
  );
  const [report] = (await readReports(jurisdiction)).values();
  expect(report.failures).toMatchObject([{ to: 'ada@example.com', reason: 'no such mailbox' }]);
  expect(await takeAllowance(jurisdiction, '192.0.2.1', 1, 3600_000)).toBeGreaterThan(0);
  expect(await publicUrl(jurisdiction)).toBe('http://127.0.0.1:8080');
});
