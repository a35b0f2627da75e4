import { copyFileSync, cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DatabaseSync } from '@photostructure/sqlite';
import { expect, test } from 'vitest';
import { SqliteStore } from '../../src/store/sqlite-store.js';
import { packagePath } from '../../src/text/package-file.js';
import { atEnd, temporaryFolder } from '../support/cleanup.js';
import { launch, run } from '../support/processes.js';
import { withStore } from './conformance.js';

const newPath = () => join(temporaryFolder(), 'dacs.db');

function open(path = newPath()) {
  const store = new SqliteStore(path, 'things');
  atEnd(() => store.close());
  return store;
}

// Release 0.1.0 wrote it with better-sqlite3 and was killed inside a transaction. The main file has
// `kept`, `changed` and `removed`, all "old"; every later change is only in the log.
test.each([[['-wal', '-shm']], [['-wal']]])(
  'the file of a killed writer of 0.1.0 opens with %j',
  async (endings) => {
    const path = newPath();
    for (const ending of ['', ...endings])
      cpSync(packagePath(`test/fixtures/killed-writer-v1/dacs.db${ending}`), path + ending);
    const store = open(path);
    await store.update('half\ud800', (old) => (old === 'half' ? undefined : 'not found'));
    expect(await store.page('', true)).toEqual([
      ['changed', 'new'],
      ['kept', 'old'],
      ['kept\0more', 'a\0b'],
      ['zoë', '€ 😀'],
    ]);
  },
);

test('a NUL ends neither a key nor a value', async () => {
  const store = open();
  await store.update('ada', () => 'plain');
  expect(await store.get('ada\0x')).toBeUndefined();
  await store.update(['ada\0x', 'ada\0y'], (old, key) => `${old}\0${key}`);
  await store.update('ada\0y', () => undefined);
  expect([await store.keys(), await store.get('ada'), await store.page('ada\0', false)]).toEqual([
    ['ada', 'ada\0x'],
    'plain',
    [['ada\0x', 'undefined\0ada\0x']],
  ]);
});

test('half a surrogate pair does not reach the key that has U+FFFD in its place', async () => {
  const store = open();
  await store.update('a\ufffd', () => 'mine');
  expect(await store.get('a\ud800')).toBeUndefined();
  await store.update('a\ud800', () => 'other');
  expect(await store.get('a\ufffd')).toBe('mine');
});

test('text that looks like JSON or a number stays text', async () => {
  const store = open();
  const texts = ['"a"', '007', '1.0', '[1, 2]', 'null', '{"a": 1}'];
  await store.update(texts, (_, key) => key);
  expect([await store.keys(), await store.page('', true)]).toEqual([
    texts,
    texts.map((text) => [text, text]),
  ]);
});

test('a change that throws undoes those of the keys before it', async () => {
  const store = open();
  const change = (_: unknown, key: string) => {
    if (key === 'b') throw new Error('no');
    return '1';
  };
  await expect(store.update(['a', 'b'], change)).rejects.toThrow('no');
  expect(await store.keys()).toEqual([]);
});

test.each([
  ['a writer', 'BEGIN IMMEDIATE'],
  ['one that keeps readers out too', 'PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE'],
])('waits for %s without stopping the event loop', async (_, lock) => {
  const path = newPath();
  await run(process.execPath, withStore(`dacs-sqlite:${path}`, `await store.keys();`));
  const other = new DatabaseSync(path);
  other.exec(`${lock}; INSERT INTO items VALUES ('things', 'a', 'first')`);
  const store = open(path);
  const waiting = store.update('a', (old) => `${old} second`);
  await sleep(100);
  other.exec('COMMIT');
  other.close();
  await waiting;
  expect(await store.get('a')).toBe('first second');
});

test('once the store is closed, the main file alone has everything', async () => {
  const [path, copy] = [newPath(), newPath()];
  const store = open(path);
  await store.update('a', () => '1');
  await store.close();
  copyFileSync(path, copy);
  expect(await open(copy).get('a')).toBe('1');
});

test('a closed connection that is collected later harms no open one', async () => {
  const path = newPath();
  const script = `for (let n = 0; n < 20; n++) {
      await store.close();
      await store.update('before' + n, () => '1');
      gc();
      await new Promise(setImmediate);
      await store.update('after' + n, () => '1');
    }
    console.log('written');
    await new Promise(() => setInterval(() => {}, 1000));`;
  const writer = launch(process.execPath, [
    '--expose-gc',
    ...withStore(`dacs-sqlite:${path}`, script),
  ]);
  await writer.until(() => writer.output.stdout);
  expect((await writer.stop('SIGKILL')).stderr).toBe('');
  expect(await open(path).keys()).toHaveLength(40);
});

test('a file of a newer release is refused, and left alone', async () => {
  const path = newPath();
  const newer = new DatabaseSync(path);
  newer.exec('PRAGMA user_version = 2');
  newer.close();
  const before = readFileSync(path);
  await expect(open(path).keys()).rejects.toThrow(`${path} has schema version 2`);
  expect(readFileSync(path)).toEqual(before);
});
