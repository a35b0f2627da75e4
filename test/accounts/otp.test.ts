import fc from 'fast-check';
import { expect, test } from 'vitest';
import { codeAt, findCodes, movingFactor } from '../../src/accounts/tokens/otp.js';
import { exportToken, parseOtpauth } from '../../src/accounts/tokens/otpauth.js';
import { readKey } from '../../src/accounts/tokens/settings.js';
import { USUAL_DEVICE } from '../../src/accounts/tokens/token.js';
import { CODES, hotp, KEY, three } from '../support/tokens.js';

test('the vectors of RFC 4226', () => {
  expect(CODES.map((_, counter) => hotp(counter))).toEqual(CODES);
  // The truncated value for counter 0 is 0x4c93cf18, or 1284755224.
  expect(
    [
      [9, 10],
      [8, 16],
      [6, 16],
      [7, 32],
    ].map(([digits, base]) => codeAt({ ...USUAL_DEVICE, digits, base }, KEY, 0)),
  ).toEqual(['284755224', '4c93cf18', '93cf18', '1697joo']);
});

test.each([
  [59, '94287082', '46119246', '90693936'],
  [1111111109, '07081804', '68084774', '25091201'],
  [1111111111, '14050471', '67062674', '99943326'],
  [1234567890, '89005924', '91819424', '93441116'],
  [2000000000, '69279037', '90698825', '38618901'],
  [20000000000, '65353130', '77737706', '47863826'],
])('the vectors of RFC 6238 at %i', (time, ...codes) => {
  const made = (
    [
      ['sha1', 20],
      ['sha256', 32],
      ['sha512', 64],
    ] as const
  ).map(([algorithm, length]) => {
    const device = { ...USUAL_DEVICE, algorithm, digits: 8 };
    return codeAt(device, Buffer.alloc(length, '1234567890'), movingFactor(device, time * 1000));
  });
  expect(made).toEqual(codes);
});

test('codes are found exactly within their range, and never before what is spent', () => {
  fc.assert(
    fc.property(
      fc.nat(600),
      fc.integer({ min: -10, max: 520 }),
      fc.nat(5),
      (next, ahead, window) => {
        const [device, counter] = [
          { ...USUAL_DEVICE, mode: 'hotp', next } as const,
          Math.max(0, next + ahead),
        ];
        const within = (reach: number) => counter >= next && counter <= next + reach;
        expect(findCodes(device, KEY, hotp(counter), 0, window)?.after.next).toBe(
          within(window) ? counter + 1 : undefined,
        );
        expect(findCodes(device, KEY, three(counter), 0, window)?.after.next).toBe(
          within(500) ? counter + 3 : undefined,
        );
      },
    ),
    { numRuns: 60 },
  );
});

test.each(['JBSWY3DPEHPK3PXP', 'jbsw y3dp ehpk 3pxp', 'JBSWY3DPEHPK3PXP======'])(
  'the base32 key %s is read',
  (text) => {
    expect(readKey(text, 'Base32').toString('hex')).toBe('48656c6c6f21deadbeef');
  },
);

test('an exported token is imported whole, and its URI has no padding', () => {
  fc.assert(
    fc.property(
      fc.uint8Array({ minLength: 10, maxLength: 64 }),
      fc.constantFrom('hotp', 'totp'),
      fc.nat(),
      fc.boolean(),
      (bytes, mode, next, enabled) => {
        const token = {
          ...USUAL_DEVICE,
          mode,
          next,
          enabled,
          base: 16,
          username: "a%41&?#'@b",
          issuer: 'Café: & Co',
          serial: '007',
          recovery: ['x'],
          secret: '',
        } as const;
        const uri = exportToken(token, Buffer.from(bytes));
        expect(uri).toMatch(/\?secret=[A-Z2-7]+&/);
        expect(parseOtpauth(uri)).toEqual({ token, key: Buffer.from(bytes) });
      },
    ),
  );
});
