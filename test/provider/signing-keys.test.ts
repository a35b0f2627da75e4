import { createPrivateKey, createPublicKey, sign, verify } from 'node:crypto';
import { expect, test } from 'vitest';
import { generateKeys } from '../../src/credentials/keys.js';
import { retireKeys, rotateKeys } from '../../src/credentials/rotation.js';
import { signingKeys } from '../../src/provider/signing-keys.js';
import { sweep } from '../../src/web/housekeeping.js';
import { openFixture } from '../support/fixtures.js';
import { commandsIn } from '../support/processes.js';
import { load, makeHome, section } from '../support/site.js';

const RECORD = 'signing-keys/EX/HQ';
const kids = async (jurisdiction: any) => (await signingKeys(jurisdiction)).map(({ kid }) => kid);

test('the first key is made once among servers, sealed, and is one jurisdiction’s alone', async () => {
  const home = makeHome(section('*/hq', 'HQ', '') + section('*/lb', 'LAB', ''));
  const [[hq, lab], [twin]] = [load(home).jurisdictions, load(home).jurisdictions];
  const [ours, again, twins, theirs] = await Promise.all([hq, hq, twin, lab].map(signingKeys));
  expect(ours).toEqual([expect.objectContaining({ alg: 'RS256', d: expect.any(String) })]);
  expect(again).toBe(ours);
  expect(twins).toEqual(ours);
  expect(theirs[0].n).not.toBe(ours[0].n);

  const stored = await hq.store('state').get(RECORD);
  expect(Object.keys(JSON.parse(stored!))).toEqual(['v', 'sealed']);
  expect(Buffer.from(JSON.parse(stored!).sealed, 'base64url').includes(ours[0].d!)).toBe(false);
  await lab.store('state').update('signing-keys/EX/LAB', () => stored);
  await expect(signingKeys(lab)).rejects.toThrow('do not open the record');
});

test('version 1 of the signing keys', async () => {
  const site = await openFixture('signing-keys-v1');
  const published = JSON.parse(site.read('jwks.json')).keys;
  const keys = await signingKeys(site.jurisdiction);
  expect(keys).toMatchObject(published);
  const data = Buffer.from('token');
  const signature = sign('sha256', data, createPrivateKey({ key: keys[0], format: 'jwk' }));
  const key = createPublicKey({ key: published[0], format: 'jwk' });
  expect(verify('sha256', data, key, signature)).toBe(true);
});

test('a new key is published before it signs, and old ones stay while tokens may need them', async () => {
  const { jurisdiction, home, clock } = await openFixture('signing-keys-v1');
  const dacs = commandsIn(home);
  const [current, oldest] = await kids(jurisdiction);
  const [, added] = /signing key (\S+),/.exec((await dacs('dacskey -signing -rotate')).stderr)!;
  expect(await kids(jurisdiction)).toEqual([current, added, oldest]);
  expect((await dacs('dacskey -signing -retire -force')).stderr).toContain('Keys removed: 1');
  expect(await dacs('dacskey -signing -retire')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('may be in use until'),
  });
  expect((await dacs('dacskey -signing -check')).stdout).toMatch(
    new RegExp(`^${added} will sign from .*\n${current} signs since .*\n$`),
  );
  clock.ahead = 3600_000;
  expect(await kids(jurisdiction)).toEqual([added, current]);
});

test.each([
  ['dacskey -retire -force', commandsIn],
  ['dacskey -retire -force federation_keyfile', commandsIn],
  ['a sweep, and a retirement elsewhere', undefined],
])("they outlive the federation's old key, after %s", async (line, commands) => {
  const { jurisdiction, home, site } = await openFixture('signing-keys-v1');
  const [before, store] = [await kids(jurisdiction), jurisdiction.store('federation_keys')];
  await rotateKeys(store, 'federation_keys', Date.now());
  if (commands) expect((await commands(home)(line)).stderr).toContain('Keys removed: 1');
  else {
    await sweep(site as any);
    expect((await retireKeys(store, 'federation_keys', 0)).retired).toBe(1);
  }
  expect(await kids(load(home).jurisdictions[0])).toEqual(before);
});

test('keys that cannot be opened are reported, and replaced only on demand', async () => {
  const { jurisdiction, home, write } = await openFixture('signing-keys-v1');
  const [dacs, stored] = [commandsIn(home), await jurisdiction.store('state').get(RECORD)];
  write({ federation_keyfile: generateKeys() });
  const [after] = load(home).jurisdictions;
  await expect(signingKeys(after)).rejects.toThrow('restore those that sealed it');
  expect((await dacs('dacsconf -q')).stderr).toContain('"dacskey -signing -rotate -force"');
  expect(await after.store('state').get(RECORD)).toBe(stored);
  await dacs('dacskey -signing -rotate -force');
  expect(await kids(after)).toHaveLength(1);
});
