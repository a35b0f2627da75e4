import fc from 'fast-check';
import { expect, test } from 'vitest';
import { csvLine } from '../../src/text/sheet-cells.js';
import { MOST_BYTES, readSheet } from '../../src/text/sheet.js';
import { SAVED_AS } from '../support/encodings.js';

const COLUMNS = { user: ['User name', 'Login'], name: ['Name'] };
const read = (text: string | Buffer, encoding?: string) =>
  readSheet(Buffer.from(text), COLUMNS, ['user'], { encoding });

const cell = fc
  .string({ unit: fc.constantFrom(...'ab07é ,;|\t"\n'), maxLength: 6 })
  .map((text) => `x${text}x`);

test('any encoding, separator, title and empty rows give the same rows, each with its line', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(cell, cell, fc.boolean()), { maxLength: 5 }),
      fc.constantFrom(',', ';', '\t', '|'),
      fc.constantFrom(
        '',
        'sep=?\n',
        'Staff, 2026\n\n',
        'Login??\n',
        '"A long\ntitle"\n',
        'A 5" title\n',
      ),
      fc.constantFrom(...Object.keys(SAVED_AS).filter((way) => way !== 'stray blanks')),
      async (people, separator, title, way) => {
        const quoted = (text: string) =>
          /["\n]/.test(text) || text.includes(separator) ? `"${text.replaceAll('"', '""')}"` : text;
        let text = `${title}USER_NAME? Name\n`.replaceAll('?', separator);
        const expected = people.map(([user, name, hasGap]) => {
          if (hasGap) text += `\n${separator}\n`;
          const line = text.split('\n').length;
          text += `${quoted(user)}${separator} ${quoted(name)} \n`;
          return { line, cells: { user, name } };
        });
        expect(await read(SAVED_AS[way](text))).toMatchObject({ rows: expected, faults: [] });
      },
    ),
    { numRuns: 150 },
  ));

test('a written cell is read back as it was, and never starts like a formula or a number', () =>
  fc.assert(
    fc.asyncProperty(
      fc.string({ unit: fc.constantFrom(...`'=+-@07e",;`), minLength: 1, maxLength: 6 }),
      async (name) => {
        const line = csvLine([name, 'ada']);
        expect(line).not.toMatch(/^"?[=+\-@\d]/);
        expect((await read(`Name,Login\n${line}`)).rows[0].cells.name).toBe(name);
      },
    ),
  ));

test('letters and line ends survive the borders between the pieces of a long file', async () => {
  const text = `Login,Name\n${'u,Zoë Ü\n'.repeat(5000)}`;
  for (const way of ['UTF-8', 'UTF-16LE', 'CRLF', 'CR']) {
    const { rows } = await read(SAVED_AS[way](text));
    expect(
      rows.filter(({ line, cells }, at) => line === at + 2 && cells.name === 'Zoë Ü'),
    ).toHaveLength(5000);
  }
});

test('a code page is assumed aloud, or can be named', async () => {
  const bytes = Buffer.from('Login,Name\nu,\xa3ukasz', 'latin1');
  expect((await read(bytes)).isEncodingAssumed).toBe(true);
  expect((await read(bytes, 'windows-1250')).rows[0].cells.name).toBe('Łukasz');
  await expect(read(bytes, 'klingon')).rejects.toThrow('encoding is unknown');
});

test('rows of the wrong shape are named, and an open quotation mark swallows no row unseen', async () => {
  const sheet = await read('Login,Note\na\nb,x,y\ne,fine,,\nc,"open\nd,"shut"\n');
  expect(sheet.faults.map(({ line }) => line)).toEqual([2, 3, 5]);
  expect(sheet).toMatchObject({ ignored: ['Note'], rows: [{ line: 4, cells: { user: 'e' } }] });
});

test.each([
  ['PK\x03\x04', 'save it as CSV'],
  [Buffer.from('d0cf11e0a1b11ae1', 'hex'), '(.xls); save it as CSV'],
  [' \n', 'the file is empty'],
  ['ada,Ada\n', 'no row of headings'],
  ['Name,Town\n', 'line 1: a column is missing; it needs a heading such as User name'],
  ['Login,User name\n', '"Login" and "User name" mean the same'],
])('%j is refused with the cause', (text, message) => expect(read(text)).rejects.toThrow(message));

test('a file beyond the limits is refused', async () => {
  await expect(readSheet(Buffer.alloc(MOST_BYTES + 1), COLUMNS, [])).rejects.toThrow('50 MB');
  await expect(read(`Login\n${'a\n'.repeat(200_001)}`)).rejects.toThrow('200,000 rows');
});
