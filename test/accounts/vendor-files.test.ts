import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { AccountError } from '../../src/accounts/password-rules.js';
import { toBase32 } from '../../src/accounts/tokens/settings.js';
import { SAVED_AS } from '../support/encodings.js';
import { delivered, seedOf } from '../support/hardware.js';
import { KEY } from '../support/tokens.js';

const [HEX, BASE32] = [KEY.toString('hex'), toBase32(KEY)];
const hexOf = (serial: string) => seedOf(serial).toString('hex');
const AES = 'http://www.w3.org/2001/04/xmlenc#aes128-cbc';

const cipher = (value: string) =>
  `<x:EncryptionMethod Algorithm="${AES}"/><x:CipherData><x:CipherValue>\n${value}\n</x:CipherValue></x:CipherData>`;
const container = (body: string) =>
  `<?xml version="1.0"?>\n<KeyContainer Version="1.0" xmlns="urn:ietf:params:xml:ns:keyprov:pskc" xmlns:x="urn:x">\n${body}</KeyContainer>\n`;
const plain = (name: string, value: unknown) =>
  `<${name}><PlainValue>${value}</PlainValue></${name}>`;
const keyPackage = (serial: string, data: string, more = '', algorithm = 'hotp') =>
  `<KeyPackage><DeviceInfo><SerialNo>${serial}</SerialNo></DeviceInfo><Key Id="1" Algorithm="urn:ietf:params:xml:ns:keyprov:pskc:${algorithm}"><Data>${data}</Data>${more}</Key></KeyPackage>\n`;
const secretOf = (serial: string) => plain('Secret', seedOf(serial).toString('base64'));
const encrypted = (key: string, macKey: string, value: string, mac: string) =>
  container(
    `<EncryptionKey>${key}</EncryptionKey><MACMethod Algorithm="http://www.w3.org/2000/09/xmldsig#hmac-sha1"><MACKey>${cipher(macKey)}</MACKey></MACMethod>` +
      keyPackage(
        '987654321',
        `<Secret><EncryptedValue>${cipher(value)}</EncryptedValue><ValueMAC>${mac}</ValueMAC></Secret>`,
      ),
  );

// The values of RFC 6030, sections 6.1 and 6.2.
const SHARED_KEY = '12345678901234567890123456789012';
const UNDER_KEY = encrypted(
  '<x:KeyName>Pre-shared-key</x:KeyName>',
  'ESIzRFVmd4iZABEiM0RVZgKn6WjLaTC1sbeBMSvIhRejN9vJa2BOlSaMrR7I5wSX',
  'AAECAwQFBgcICQoLDA0OD+cIHItlB3Wra1DUpxVvOx2lef1VmNPCMl8jwZqIUqGv',
  'Su+NvtQfmvfJzF6bmQiJqoLRExc=',
);
const UNDER_PASSWORD = encrypted(
  '<x:DerivedKey><x:KeyDerivationMethod Algorithm="http://www.rsasecurity.com/rsalabs/pkcs/schemas/pkcs-5v2-0#pbkdf2"><x:PBKDF2-params><Salt><Specified>Ej7/PEpyEpw=</Specified></Salt><IterationCount>1000</IterationCount><KeyLength>16</KeyLength><PRF/></x:PBKDF2-params></x:KeyDerivationMethod></x:DerivedKey>',
  '2GTTnLwM3I4e5IO5FkufoOEiOhNj91fhKRQBtBJYluUDsPOLTfUvoU2dStyOwYZx',
  'oTvo+S22nsmS2Z/RtcoF8Hfh+jzMe0RkiafpoDpnoZTjPYZu6V+A4aEn032yCr4f',
  'LP6xMvjtypbfT9PdkJhBZ+D6O4w=',
);

describe('PSKC', () => {
  test.each(Object.keys(SAVED_AS))("the RFC's examples open when saved as %s", async (way) => {
    const prefixed = UNDER_PASSWORD.replace(/<(\/?)(?=[A-Z])/g, '<$1p:').replace(
      'xmlns=',
      'xmlns:p=',
    );
    const expected = { tokens: [{ serial: '987654321', mode: 'hotp', seed: HEX }], faults: [] };
    expect(await delivered(SAVED_AS[way](UNDER_KEY), { secret: SHARED_KEY })).toMatchObject(
      expected,
    );
    expect(await delivered(SAVED_AS[way](prefixed), { secret: 'qwerty' })).toMatchObject(expected);
  });

  test.each([
    [UNDER_KEY, undefined, 'needs its pre-shared key'],
    [UNDER_KEY, SHARED_KEY.replace('1', '2'), 'the pre-shared key is wrong'],
    [UNDER_KEY, '1234', 'it has 2 bytes, and needs 16'],
    [UNDER_KEY.replace('AAECAw', 'BAECAw'), SHARED_KEY, 'or the file was changed'],
    [
      UNDER_KEY.replace(AES, 'urn:x#rsa_1_5').replace(AES, 'urn:x#rsa_1_5'),
      'x',
      '"rsa_1_5" is not',
    ],
    [UNDER_PASSWORD, undefined, 'needs its password'],
    [UNDER_PASSWORD, 'qwertz', 'the password is wrong'],
    [UNDER_PASSWORD.replace('>1000<', '>2000000000<'), 'qwerty', 'IterationCount must be'],
    [UNDER_PASSWORD.replace('>16<', '>1000000<'), 'qwerty', 'KeyLength must be 16'],
    [
      `<!DOCTYPE a [<!ENTITY e "x">]><KeyContainer>&e;</KeyContainer>`,
      undefined,
      'not well-formed',
    ],
    ['<html></html>', undefined, 'not PSKC'],
    [container(''), undefined, 'has no tokens'],
  ])('file %# is refused as a whole', async (file, secret, reason) => {
    await expect(delivered(file, { secret })).rejects.toThrow(reason);
  });

  test('a declared code page is followed', async () => {
    const file = container(keyPackage('\xc6-1', secretOf('a'))).replace(
      '?>',
      ' encoding="windows-1251"?>',
    );
    expect((await delivered(Buffer.from(file, 'latin1'))).tokens[0].serial).toBe('Ж-1');
  });

  test('a seed with no MAC is not decrypted', async () => {
    const file = UNDER_KEY.replace(/<ValueMAC>.*<\/ValueMAC>/, '');
    expect(await delivered(file, { secret: SHARED_KEY })).toMatchObject({
      tokens: [],
      faults: [expect.stringContaining('needs a ValueMAC')],
    });
  });

  test('every bad key is named', async () => {
    const policy = (serial: string, body: string) =>
      keyPackage(serial, secretOf(serial), `<Policy>${body}</Policy>`);
    const keys = [
      policy('a', '<PINPolicy PINUsageMode="Local"/><KeyUsage>OTP</KeyUsage>'),
      keyPackage('a', plain('Secret', 'MTIzNA=='), '', 'pin'),
      keyPackage('b', secretOf('b'), '', 'ocra'),
      keyPackage('c', plain('Secret', 'not*base64')),
      keyPackage('d', ''),
      keyPackage('e', secretOf('e') + plain('Counter', -1)),
      keyPackage('A', secretOf('f')),
      policy('g', '<ExpiryDate>2006-05-31T00:00:00Z</ExpiryDate>'),
      policy('h', '<KeyUsage>CR</KeyUsage>'),
      policy('i', '<NumberOfTransactions>3</NumberOfTransactions>'),
    ];
    expect((await delivered(container(keys.join('')))).faults).toEqual([
      '5: b: the algorithm "ocra" is neither HOTP nor TOTP',
      '6: c: Secret/PlainValue is not base64',
      '7: d: the key has no Secret',
      expect.stringMatching(/^8: e: Counter: "-1" is not/),
      '9: A: line 3 has this serial number too',
      '10: g: the key expired on 2006-05-31',
      '11: h: its KeyUsage does not allow OTP',
      '12: i: the policy NumberOfTransactions is not supported',
    ]);
  });
});

describe('CSV', () => {
  test.each([
    [
      `upn,serial number,secret key,time interval,manufacturer,model\nada@example.com,007,${BASE32},60,Token2,C202`,
      { serial: '007', mode: 'totp', step: 60, model: 'Token2 C202' },
    ],
    [
      `Order 17\n\nSerial No.;Seed (hex);Algorithm;Digits\n007;${HEX};HMAC-SHA256;8`,
      { serial: '007', mode: 'totp', algorithm: 'sha256', digits: 8 },
    ],
    [`# batch 1\nT1, ${HEX}`, { serial: 'T1', mode: 'hotp', digits: 6, next: 0 }],
    [`Order 17\nT1;${BASE32};TOTP;8;60`, { mode: 'totp', digits: 8, step: 60 }],
    [`T1,${HEX},hotp,6,12`, { mode: 'hotp', next: 12 }],
    [`T1,${HEX},hotp,6,30`, { mode: 'hotp', next: 0 }],
    [`508326,,16,${HEX},,2026-01-02T08:41:07,`, { serial: '508326', mode: 'hotp', next: 16 }],
    [
      `LOGGING START,02.01.26 18:55\nOATH-HOTP,02.01.26 18:55,1,ubhe00508326,,${HEX},,,0,1,0,8,32,0,0,0,0,0`,
      { serial: 'ubhe00508326', prefix: 'ubhe00508326', mode: 'hotp', digits: 8, next: 32 },
    ],
  ])('layout %# is read however it is saved', async (text, token) => {
    for (const save of Object.values(SAVED_AS)) {
      expect(await delivered(save(`${text}\n`))).toMatchObject({
        tokens: [{ ...token, seed: HEX }],
        faults: [],
      });
    }
  });

  test('what is assumed is said, and can be set', async () => {
    const file = `T1,${'01'.repeat(32)}`;
    expect((await delivered(file)).notes).toEqual([
      'Tokens with no type are taken as HOTP.',
      'Seeds of 32 bytes are taken as SHA256.',
    ]);
    expect(
      await delivered(file, { defaults: { mode: 'totp', algorithm: 'sha1', step: 60 } }),
    ).toMatchObject({
      tokens: [{ mode: 'totp', algorithm: 'sha1' }],
      notes: [],
    });
  });

  test('a seed that could be hex or base32 is not guessed at', async () => {
    const seed = '2234567abcdef2234567abcdef223456';
    const file = `serial,seed\n1,${seed}`;
    expect((await delivered(file)).faults).toEqual([expect.stringContaining('hex or base32')]);
    expect((await delivered(file, { encoding: 'hex' })).tokens[0].seed).toBe(seed);
    expect((await delivered(file, { encoding: 'base32' })).tokens[0].seed).toHaveLength(40);
  });

  test('every bad row is named, and no seed is shown', async () => {
    const rows = [
      `1,${HEX}`,
      `2,${BASE32}`,
      '3,0102',
      '4,3.13233E+39',
      `1.00013E+12,${hexOf('5')}`,
      `6,,${hexOf('6')}`,
      `,${hexOf('7')}`,
      `8,cccccccccccc,83cebdfb7b93,${hexOf('8').slice(8)},,2026-01-02T08:43:17,`,
    ];
    expect((await delivered(rows.join('\n'))).faults).toEqual([
      '2: 2: line 1 has this seed too',
      '3: 3: the key has 2 bytes, and needs 10 to 128',
      '4: 4: the seed is neither hex nor base32',
      expect.stringContaining('5: 1.00013E+12: a spreadsheet has rounded'),
      '6: 6: type: "…" is not one of hotp, counter, totp, time',
      '7: the serial number is missing',
      '8: 8: this YubiKey slot is not set up for OATH-HOTP',
    ]);
  });
});

describe('for any input', () => {
  const token = fc.record({
    serial: fc.stringMatching(/^[A-Z\d][A-Z\d-]{0,14}$/),
    key: fc.uint8Array({ minLength: 20, maxLength: 20 }).map((bytes) => Buffer.from([1, ...bytes])),
    digits: fc.integer({ min: 6, max: 9 }),
    step: fc.integer({ min: 1, max: 3600 }),
  });
  const batch = fc
    .uniqueArray(token, { minLength: 1, maxLength: 4, selector: ({ serial }) => serial })
    .filter((all) => new Set(all.map(({ key }) => key.join())).size === all.length);

  test('the same tokens are read from PSKC and from either kind of sheet', async () => {
    const ways = fc.constantFrom(...Object.values(SAVED_AS));
    await fc.assert(
      fc.asyncProperty(batch, ways, fc.constantFrom(',', ';', '|'), async (all, save, comma) => {
        const rows = all.map(({ serial, key, digits, step }) =>
          [serial, key.toString('hex'), 'totp', digits, step].join(comma),
        );
        const keys = all.map(({ serial, key, digits, step }) =>
          keyPackage(
            serial,
            plain('Secret', key.toString('base64')) + plain('TimeInterval', step),
            `<AlgorithmParameters><ResponseFormat Length="${digits}"/></AlgorithmParameters>`,
            'totp',
          ),
        );
        const header = ['serial', 'seed', 'type', 'digits', 'step'].join(comma);
        const tokens = all.map(({ key, ...rest }) => ({ ...rest, seed: key.toString('hex') }));
        for (const text of [
          container(keys.join('')),
          rows.join('\n'),
          [header, ...rows].join('\n'),
        ])
          expect(await delivered(save(text))).toMatchObject({ tokens, faults: [] });
      }),
      { numRuns: 40 },
    );
  });

  test('a damaged file is refused with a reason, and an encrypted one never gives another seed', async () => {
    const files = fc.constantFrom(UNDER_KEY, `1,${HEX},totp,6,30`, `serial,seed\n1,${HEX}`);
    await fc.assert(
      fc.asyncProperty(
        files,
        fc.nat(),
        fc.nat(3),
        fc.string({ maxLength: 3 }),
        async (file, place, cut, text) => {
          const at = place % file.length;
          const damaged = file.slice(0, at) + text + file.slice(at + cut);
          const read = await delivered(damaged, { secret: SHARED_KEY }).catch((error) => {
            expect(error).toBeInstanceOf(AccountError);
          });
          if (read && file === UNDER_KEY)
            expect(read.tokens.filter(({ seed }) => seed !== HEX)).toEqual([]);
        },
      ),
      { numRuns: 200 },
    );
  });
});
