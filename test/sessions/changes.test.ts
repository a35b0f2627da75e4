import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { Changes, checksumOf } from '../../src/sessions/changes.js';
import { groupedUpdate } from '../../src/store/grouped-writes.js';
import { MemoryStore } from '../../src/store/memory-store.js';

/** The same items, as another process has them. */
const alias = (store) => ({
  location: 'alias',
  get: (key) => store.get(key),
  update: (keys, change) => store.update(keys, change),
});

test('a key is never said to be spared once its change has been heard of', async () => {
  const step = fc.record({
    by: fc.constantFrom('us', 'other', 'first release', 'damage'),
    key: fc.constantFrom('a', 'b', 'c'),
    times: fc.constantFrom(1, 1, 1, 140),
    listens: fc.boolean(),
  });
  await fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 8 }), async (steps) => {
      const store = new MemoryStore();
      const [us, other] = [Changes.of(store), Changes.of(alias(store) as any)];
      const since = [{ count: us.count, changed: new Set<string>() }];
      for (const [index, { by, key, times, listens }] of steps.entries()) {
        if (by === 'us' || by === 'other')
          for (let n = 0; n < times; n++) await (by === 'us' ? us : other).make([key]);
        else
          await store.update('endings', () =>
            by === 'damage' ? `{${index}` : JSON.stringify({ v: 1, stamp: `old${index}` }),
          );
        for (const { changed } of since) changed.add(key);
        if (listens) await us.catchUp();
        if (!listens && by !== 'us') continue;
        for (const { count, changed } of since)
          for (const each of changed) expect(us.spares([checksumOf(each)], count)).toBe(false);
        since.push({ count: us.count, changed: new Set() });
      }
    }),
    { numRuns: 60 },
  );
});

test('other keys are spared, whichever process makes the change', async () => {
  const store = new MemoryStore();
  const us = Changes.of(store);
  await us.make(['a']);
  await Changes.of(alias(store) as any).make(['b']);
  await us.catchUp();
  expect(['a', 'b', 'c'].map((key) => us.spares([checksumOf(key)], 0))).toEqual([
    false,
    false,
    true,
  ]);
});

test('a change is remembered long after the record has dropped it, and never overlooked', async () => {
  const us = Changes.of(new MemoryStore());
  const spared = () => ['a', 'b'].map((key) => us.spares([checksumOf(key)], 0));
  await us.make(['a']);
  for (let n = 0; n < 200; n++) await us.make([`other${n}`]);
  expect(spared()).toEqual([false, true]);
  await us.make(Array.from({ length: 20_000 }, (_, n) => `more${n}`));
  expect(spared()).toEqual([false, false]);
});

test('writes that come together share one update, and a failure stops no later one', async () => {
  const store = new MemoryStore();
  const update = vi.spyOn(store, 'update').mockRejectedValueOnce(new Error('disk full'));
  const write = (key: string, value: string) => groupedUpdate(store, key, () => value);
  await expect(write('lost', '0')).rejects.toThrow('disk full');
  await Promise.all(['a', 'b', 'c'].map((key) => write(key, key)));
  expect([update.mock.calls.length, await store.keys()]).toEqual([2, ['a', 'b', 'c']]);
});

test('grouped changes to one key see each other, and one that throws fails alone', async () => {
  const store = new MemoryStore();
  const update = vi.spyOn(store, 'update');
  const append = (letter: string) => groupedUpdate(store, 'key', (text = '') => text + letter);
  const refuse = () =>
    groupedUpdate(store, 'key', () => {
      throw new Error('damaged');
    });
  const results = await Promise.allSettled([append('a'), refuse(), append('b')]);
  expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
  expect([update.mock.calls.length, await store.get('key')]).toEqual([1, 'ab']);
});
