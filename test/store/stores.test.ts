import {
  chmodSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { sweepExpired } from '../../src/store/records.js';
import { temporaryFolder } from '../support/cleanup.js';
import { SAVED_AS } from '../support/encodings.js';
import { output } from '../support/processes.js';
import { conformance, openStore, withStore } from './conformance.js';

describe.each(['dacs-fs', 'dacs-kwv-fs', 'dacs-sqlite'])('%s', (scheme) => {
  conformance(() => `${scheme}:${temporaryFolder()}/new/store`);

  test('makes nothing that others can read', async () => {
    const folder = temporaryFolder();
    await openStore(`${scheme}:${folder}/new/store`).update('a', () => '1');
    const modes = readdirSync(folder, { recursive: true }).map(
      (name) => statSync(join(folder, name as string)).mode & 0o077,
    );
    expect(new Set(modes)).toEqual(new Set([0]));
  });

  test('a write that finds no room is an error, and damages nothing', async () => {
    const uri = `${scheme}:${temporaryFolder()}/store`;
    const script = `await store.update('a', () => 'small');
      await store.update('a', () => 'x'.repeat(900000)).catch(() => console.log('refused'));
      await store.update('b', () => 'after');`;
    // A limit on the size of files, since filling a disk would need a file system of our own.
    expect(
      await output('sh', [
        '-c',
        'ulimit -f 400; exec "$@"',
        'sh',
        process.execPath,
        ...withStore(uri, script),
      ]),
    ).toBe('refused\n');
    const store = openStore(uri);
    expect([await store.keys(), await store.get('a'), await store.get('b')]).toEqual([
      ['a', 'b'],
      'small',
      'after',
    ]);
  });

  test('a sweep removes only what has expired', async () => {
    const store = openStore(`${scheme}:${temporaryFolder()}/store`);
    await store.update(['{"expires":1}', '{"expires":3}', '{}', 'damaged'], (_, key) => key);
    await sweepExpired(store, 2);
    expect(await store.keys()).toEqual(['damaged', '{"expires":3}', '{}']);
  });
});

describe('a key-value file', () => {
  test.each(Object.entries(SAVED_AS))(
    'reads and keeps its lines when saved as %s',
    async (_, save) => {
      const store = openStore(
        `dacs-kwv-fs:${temporaryFolder({ file: save('zoë:café\n# bob:x\n\nada : a:b\n') })}/file`,
      );
      await store.update('new', () => '€');
      expect([await store.keys(), await store.get('zoë'), await store.get('ada')]).toEqual([
        ['ada', 'new', 'zoë'],
        'café',
        'a:b',
      ]);
    },
  );

  test('keeps comments, its mode and a link to it, and sees edits at once', async () => {
    const folder = temporaryFolder({ real: '# staff\nada:1\nnonsense\nada:old\n' });
    chmodSync(join(folder, 'real'), 0o640);
    symlinkSync('real', join(folder, 'link'));
    const warnings: string[] = [];
    const store = openStore(
      `dacs-kwv-fs:${folder}/link`,
      'things',
      (message) => void warnings.push(message),
    );
    await store.update('ada', () => '2');
    expect(readFileSync(join(folder, 'real'), 'utf8')).toBe('# staff\nada:2\nnonsense\n');
    expect([
      statSync(join(folder, 'real')).mode & 0o777,
      lstatSync(join(folder, 'link')).isSymbolicLink(),
    ]).toEqual([0o640, true]);
    expect(warnings[0]).toContain('link:3');
    for (const value of '3456') {
      writeFileSync(join(folder, 'real'), `ada:${value}\n`);
      expect(await store.get('ada')).toBe(value);
    }
  });
});

test('item types that share an SQLite file stay apart', async () => {
  const uri = `dacs-sqlite:${temporaryFolder()}/dacs.db`;
  await openStore(uri, 'one').update('a', () => '1');
  expect(await openStore(uri, 'two').keys()).toEqual([]);
});

test('a file that is no database is named, and left alone', async () => {
  const folder = temporaryFolder({ 'dacs.db': 'ada:staff\n'.repeat(100) });
  await expect(openStore(`dacs-sqlite:${folder}/dacs.db`).update('a', () => '1')).rejects.toThrow(
    `${folder}/dacs.db: file is not a database`,
  );
  expect(readFileSync(join(folder, 'dacs.db'), 'utf8')).toBe('ada:staff\n'.repeat(100));
});
