import fc from 'fast-check';
import { expect, test } from 'vitest';
import { generateKeys, parseKeys } from '../../src/credentials/keys.js';
import { seal, unseal } from '../../src/credentials/seal.js';

const [keys, otherKeys] = [1, 2].map(() => parseKeys(generateKeys(), 'keys'));
const text = fc.string({ unit: 'grapheme' });

test('a sealed value opens with its keys and for its purpose alone', () => {
  fc.assert(
    fc.property(text, (plain) => {
      const sealed = seal(keys, 'credentials', plain);
      expect(sealed).toMatch(/^[\w-]+$/);
      expect(sealed).not.toBe(seal(keys, 'credentials', plain));
      expect([
        unseal(keys, 'credentials', sealed),
        unseal(keys, 'module call', sealed),
        unseal(otherKeys, 'credentials', sealed),
      ]).toEqual([plain, undefined, undefined]);
    }),
  );
});

test('no bit can be changed', () => {
  const bytes = Buffer.from(seal(keys, 'credentials', 'ada'), 'base64url');
  for (let bit = 0; bit < bytes.length * 8; bit++) {
    const changed = Buffer.from(bytes);
    changed[bit >> 3] ^= 1 << (bit & 7);
    expect(unseal(keys, 'credentials', changed.toString('base64url'))).toBeUndefined();
  }
});

test('no other spelling opens, nor a part', () => {
  const sealed = seal(keys, 'credentials', 'ada');
  fc.assert(
    fc.property(
      fc.nat(sealed.length),
      fc.nat(3),
      fc.string({ maxLength: 3 }),
      (at, cut, insert) => {
        const changed = sealed.slice(0, at) + insert + sealed.slice(at + cut);
        expect(unseal(keys, 'credentials', changed)).toBe(changed === sealed ? 'ada' : undefined);
      },
    ),
  );
});

test.each(['<crypt_keys/>', '{}', generateKeys().replace(/"secret": "../, '"secret": "')])(
  'bad keys are refused (%#)',
  (file) => {
    expect(() => parseKeys(file, 'the-file')).toThrow(/the-file is damaged/);
  },
);
