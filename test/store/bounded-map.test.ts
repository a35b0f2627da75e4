import { expect, test } from 'vitest';
import { BoundedMap } from '../../src/store/bounded-map.js';

test('ageing twice forgets only what was not used in between', () => {
  const map = new BoundedMap<string, number>(10);
  map.set('used', 1);
  map.set('unused', 2);
  map.age();
  map.get('used');
  map.age();
  expect([map.get('used'), map.get('unused')]).toEqual([1, undefined]);
});
