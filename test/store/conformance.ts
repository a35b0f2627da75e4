import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { entriesOf, getAll } from '../../src/store/entries.js';
import { parseStoreUri, StorePool } from '../../src/store/open.js';
import { Records } from '../../src/store/records.js';
import { spellingsOf } from '../../src/store/spellings.js';
import { PAGE_SIZE } from '../../src/store/store.js';
import { packagePath } from '../../src/text/package-file.js';
import { atEnd } from '../support/cleanup.js';
import { launch, output } from '../support/processes.js';

export function openStore(
  uri: string,
  itemType = 'things',
  warn = (_message: string) => void _message,
) {
  const pool = new StorePool(warn);
  atEnd(() => pool.close());
  return pool.open(parseStoreUri(uri, '/'), itemType);
}

/** Arguments for a Node process in which `store` is open. */
export function withStore(uri: string, script: string) {
  const open = `import { parseStoreUri, StorePool } from ${JSON.stringify(packagePath('dist/store/open.js'))};
    const pool = new StorePool(() => {});
    const store = pool.open(parseStoreUri(${JSON.stringify(uri)}, '/'), 'things');`;
  return ['--input-type=module', '-e', `${open}\n${script}\nawait pool.close();`];
}

// Each kill starts a process, so the long search is left to `npm run fuzz`.
const KILLS = process.env.FUZZ_RUNS ? 200 : 15;

/** What every store must do. `fresh` gives the URI of an empty one. */
export function conformance(fresh: () => string | Promise<string>, kills = KILLS) {
  const increment = (count = '0') => String(Number(count) + 1);

  test('a revision, if it has one, never comes back after a change by anyone', async () => {
    const uri = await fresh();
    const [store, other] = [openStore(uri, 'passwds'), openStore(uri, 'passwds')];
    const seen = [await store.revision?.()];
    for (const value of ['1', '2', '1', undefined]) {
      await other.update('a', () => value);
      seen.push(await store.revision?.());
    }
    expect(new Set(seen).size).toBe(store.revision ? 5 : 1);
    expect([await store.revision?.(), await store.keys()]).toEqual([seen.at(-1), []]);
  });

  test('keeps the longest names apart, and finds the other cases of a name', async () => {
    const store = openStore(await fresh());
    const long = ['𠮷'.repeat(254), `${'𠮷'.repeat(253)}x`, 'x'.repeat(254)];
    const crowd = Array.from({ length: 20 }, (_, n) => `Öl ${n}`);
    const keys = [...long, ...crowd, 'öL 1', 'ol 1', 'ΟΔΌΣ'].sort();
    await store.update(keys, (_, key) => `of ${key}`);
    expect(await store.keys()).toEqual(keys);
    expect(await getAll(store, long)).toEqual(long.map((key) => `of ${key}`));
    expect([...(await spellingsOf(store, 'ÖL 1'))].sort()).toEqual(['Öl 1', 'öL 1']);
    expect(await spellingsOf(store, 'οδός')).toEqual(['ΟΔΌΣ']);
  });

  test('starts empty, and puts, replaces, lists and removes', async () => {
    const store = openStore(await fresh());
    expect([await store.keys(), await store.get('a')]).toEqual([[], undefined]);
    await store.update(['b', 'a', 'A'], (_, key) => `${key}1`);
    await store.update('a', (old) => `${old}2`);
    await store.update(['b', 'absent'], () => undefined);
    expect([await store.keys(), await store.get('a'), await store.get('A')]).toEqual([
      ['A', 'a'],
      'a12',
      'A1',
    ]);
  });

  test('keeps any key and value exactly', async () => {
    const uri = await fresh();
    const [writer, reader] = [openStore(uri), openStore(uri)];
    const odd = fc.constantFrom(
      '',
      '..',
      '../x',
      '.lock',
      '#a',
      'a:b',
      ' a ',
      '%',
      '%41',
      '__proto__',
      'a\nb:c',
      "';--",
      '\\x{41}',
    );
    const text = fc.oneof(odd, fc.string({ unit: 'grapheme', maxLength: 8 }));
    await fc.assert(
      fc.asyncProperty(text, text, async (key, value) => {
        await writer.update(key, () => value);
        expect([await reader.keys(), await reader.get(key)]).toEqual([[key], value]);
        await writer.update(key, () => undefined);
      }),
      { numRuns: 60 },
    );
  });

  test('a change that throws leaves the value, and the store works on', async () => {
    const store = openStore(await fresh());
    await store.update('a', () => '1');
    await expect(
      store.update('a', () => {
        throw new Error('no');
      }),
    ).rejects.toThrow('no');
    await store.update('a', increment);
    expect(await store.get('a')).toBe('2');
  });

  test('writers in several processes lose nothing', async () => {
    const uri = await fresh();
    const script = `await Promise.all(Array.from({ length: 25 }, () => store.update('n', (n = '0') => String(Number(n) + 1))));`;
    const store = openStore(uri);
    await Promise.all([
      ...[1, 2, 3].map(() => output(process.execPath, withStore(uri, script))),
      ...Array.from({ length: 25 }, () => store.update('n', increment)),
    ]);
    expect(await store.get('n')).toBe('100');
  });

  test(`a writer killed ${kills} times at random moments loses nothing that was acknowledged`, async () => {
    const uri = await fresh();
    const store = openStore(uri);
    const padded = (n: number) => `${n} ${'x'.repeat(5000)}`;
    const script = `for (let n = parseInt(await store.get('n')) + 1; ; n++) { await store.update('n', () => n + ' ' + 'x'.repeat(5000)); console.log(n); }`;
    await store.update(['n', 'other'], () => padded(0));
    for (const delay of fc.sample(fc.nat(12), kills)) {
      const writer = launch(process.execPath, withStore(uri, script));
      await writer.until(() => writer.output.stdout !== '');
      await sleep(delay);
      const acknowledged = Number((await writer.stop('SIGKILL')).stdout.trim().split('\n').at(-1));
      const stored = (await store.get('n')) ?? '';
      expect([stored, parseInt(stored) >= acknowledged, await store.get('other')]).toEqual([
        padded(parseInt(stored)),
        true,
        padded(0),
      ]);
    }
    expect(await store.keys()).toEqual(['n', 'other']);
  }, 600_000);

  test('gives all its entries, or those with a prefix, in pages', async () => {
    const store = openStore(await fresh());
    const keys = Array.from({ length: PAGE_SIZE + 20 }, (_, n) => `b/${n}`);
    await store.update(['a', 'c', ...keys], (_, key) => key);
    const found = async (prefix?: string, after?: string) => {
      const entries: unknown[] = [];
      for await (const page of entriesOf(store, prefix, after))
        entries.push(...page.map(([, value]) => value));
      return entries.sort();
    };
    expect(await getAll(store, ['c', 'none', 'a'])).toEqual(['c', undefined, 'a']);
    expect([await found('b/'), (await found()).length]).toEqual([keys.sort(), keys.length + 2]);
    expect(await found('b/', keys[3])).toEqual(keys.slice(4));
  });

  test('a damaged record is named, is not overwritten, and stops no other', async () => {
    const store = openStore(await fresh());
    const records = new Records(store, {
      version: 1,
      read: ({ n }) => (typeof n === 'number' ? { n } : undefined),
    });
    await store.update('bad', () => '{"v":1,"n');
    await store.update('newer', () => '{"v":2,"n":1}');
    await records.update('good', () => ({ n: 1 }));
    await expect(records.update('bad', () => ({ n: 2 }))).rejects.toThrow(
      `${store.location}: the record "bad" is damaged`,
    );
    await expect(records.get('newer')).rejects.toThrow('newer release');
    expect([await store.get('bad'), await records.get('good')]).toEqual(['{"v":1,"n', { n: 1 }]);
  });
}
