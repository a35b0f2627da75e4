import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { compile } from '../../src/expr/compile.js';
import { Scope } from '../../src/expr/scope.js';
import { isTrue, toText } from '../../src/expr/values.js';
import { temporaryFolder } from '../support/cleanup.js';

const home = temporaryFolder({ 'secret.txt': '616263\n' });

function evaluate(source: string, args: Record<string, string> = { NAME: 'Ada', EMPTY: '' }) {
  const namespaces = {
    Args: new Map(Object.entries(args)),
    Env: new Map([['REMOTE_ADDR', '192.0.2.7']]),
  };
  return compile(source).run(new Scope({ home, now: () => 1_700_000_000_000, namespaces })) as any;
}

function table(text: string) {
  return text
    .trim()
    .split('\n')
    .map((line) => line.split('=>').map((part) => part.trim()));
}

test.each(
  table(String.raw`
  1 + 2 * 3 => 7
  (1 + 2) * 3 => 9
  2 ** 3 ** 2 => 512
  -2 ** 2 => 4
  7 / 2 => 3
  7.0 / 2 => 3.5
  7 % 4 => 3
  1 << 4 | 1 => 17
  6 & 3 ^ 1 => 3
  ~0 => -1
  0x1f + 1 => 32
  "a" . 1 . "b" => a1b
  1 < 2 and 2 le 2 && not 0 => 1
  0 or "" || "0" => 0
  1 ? "yes" : "no" => yes
  0 ? 1 : 0 ? 2 : 3 => 3
  1, 2; 3 => 3
  if (0) { "a" } elseif (1) { "b" } else { "c" } => b
  "0123" eq "123" => 0
  "1e3" == "1000" => 0
  "12" == 12 => 1
  "Ada" eq:i "aDA" => 1
  "Ada" ne "aDA" => 1
  "a\x41\101\"" => aAA"
  'it\'s \n' => it's \n
  strtr("Hello", "a-z", "A-Z") => HELLO
  strtr("a b", " ", "_") => a_b
  regsub("ada@example.com", "@.*", "") => ada
  regmatch("abc", "^[[:alpha:]]+$") ? 1 : 0 => 1
  regmatch("abc\n", "^abc$") ? 1 : 0 => 0
  encode(url, "a b/é") => a%20b%2F%C3%A9
  decode(url, "a%20b") => a b
  encode(mime, "abc") => YWJj
  decode(hex, get("secret.txt")) => abc
  decode(hex, "6162\n") => ab
  encode(hex, digest("abc", 0, sha256)) => ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad
  digest("abcdef", 3, sha1) eq digest("abc", 0, SHA1) => 1
  ldap(dn_length, "CN=Doe\\, Jo,DC=example,DC=com") => 3
  ldap(rdn_attrvalue, ldap(dn_index, "CN=Doe\\, Jo,DC=example", 1)) => Doe, Jo
  ldap(rdn_attrtype, "CN=x") => CN
  ldap(dn_below, "CN=a,OU=Groups,DC=x", "ou=groups, dc=x") => 1
  ldap(dn_below, "CN=a,OU=b\\,OU=Groups,DC=x", "ou=groups,dc=x") => 0
  length("héllo") => 5
  strtoupper(trim("  a ")) . strtolower("B") => Ab
  sprintf("%03d-%s", 7, "x") => 007-x
  split("a,b", ",")[1] => b
  length(list(1, 2, 3)) => 3
  typeof(1) . typeof(1.5) . typeof("") . typeof(list()) => integerrealstringlist
  time() => 1700000000
  strftime("%Y") => 2023
  from("192.0.2.0/24") . from("192.0.3.0/24") . from("2001:db8::/32") => 100
`),
)('%s is %s', (source, expected) => {
  expect(toText(evaluate(source))).toBe(expected);
});

test.each([
  ['"Hi ${Args::NAME}"', 'Hi Ada'],
  ["'${Args::NAME}'", '${Args::NAME}'],
  ['${Args::NAME:e} . ${Args::NONE:e}', '10'],
  ['${Args::EMPTY:n} . ${Args::EMPTY:z} . ${Args::NONE:z}', '011'],
  ['${Args::name:i} . ${Args::name:ei}', 'Ada1'],
  ['${Args::NONE:?guest}', 'guest'],
  ['${a} = ${b} = 2; ${a} += 3; ${a} . ${b}', '52'],
  ['0 and ${Args::NONE}', '0'],
  ['setvar(split, Part, "a/b", "/"); ${Part::1}', 'b'],
])('%s is %s', (source, expected) => {
  expect(toText(evaluate(source))).toBe(expected);
});

test.each([
  ['${Args::NONE}', /not defined/],
  ['${Args::NAME} = 1', /read-only/],
  ['${Env::X} = 1', /read-only/],
  ['strtolwer("a")', /did you mean strtolower/],
  ['strtolower()', /arguments/],
  ['1 / 0', /zero/],
  ['"open', /quote|closing|string/],
  ['get("../secret.txt")', /\.\./],
  ['get("a/../secret.txt")', /\.\./],
  ['decode(hex, "zz")', /hex/],
  ['setvar(query, Auth, "CURRENT_USERNAME=root")', /of your own/],
  [`${'('.repeat(201)}1${')'.repeat(201)}`, /200/],
  [`${'!'.repeat(50_000)}1`, /200/],
])('%s is an error', (source, message) => {
  expect(() => evaluate(source)).toThrow(message);
});

test('zero, "0" and the empty string are false', () => {
  expect(
    ['0', '0.0', '"0"', '""', '"00"', '" "', '1'].map((source) => isTrue(evaluate(source))),
  ).toEqual([false, false, false, false, true, true, true]);
});

describe('for any input', () => {
  const text = fc.oneof(
    fc.string({ unit: 'grapheme' }),
    fc.constantFrom('${Args::B}', '"; 1; "', '1', '01', '1.0'),
  );

  test('interpolated text is never parsed again', () => {
    fc.assert(
      fc.property(
        text,
        (A) => void expect(evaluate('"<${Args::A}>"', { A, B: 'secret' })).toBe(`<${A}>`),
      ),
    );
  });

  test('two strings are equal only if they are the same', () => {
    fc.assert(
      fc.property(
        text,
        text,
        (A, B) => void expect(isTrue(evaluate('${Args::A} eq ${Args::B}', { A, B }))).toBe(A === B),
      ),
    );
  });

  test('decoding undoes encoding', () => {
    fc.assert(
      fc.property(text, fc.constantFrom('url', 'hex', 'mime'), (A, kind) => {
        expect(toText(evaluate(`decode(${kind}, encode(${kind}, \${Args::A}))`, { A }))).toBe(A);
      }),
    );
  });

  test('any source gives a value or a plain error', () => {
    const token = fc.constantFrom(
      ...'( ) { } [ ] " \' \\ ${ :: : ? , ; = . + - * ** / << ! eq:i and if else 1 99999999999 2.5 x Args list( substr( sprintf( "%9s" ${a}'.split(
        ' ',
      ),
      ' ',
    );
    fc.assert(
      fc.property(fc.array(token, { maxLength: 14 }), (tokens) => {
        try {
          evaluate(tokens.join(''));
        } catch (error) {
          expect((error as Error).constructor).toBe(Error);
        }
      }),
    );
  });
});
