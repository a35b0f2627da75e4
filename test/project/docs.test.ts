import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { rootCertificates } from 'node:tls';
import { expect, test } from 'vitest';
import { referencePages } from '../../src/cli/reference.js';
import { packagePath, packageText } from '../../src/text/package-file.js';
import { checkFiles } from '../../src/web/readiness.js';
import { load, makeHome } from '../support/site.js';

const filesIn = (folder: string, ending: string) =>
  readdirSync(packagePath(folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith(ending))
    .map((name) => `${folder}/${name}`);
const pages = ['README.md', ...filesIn('docs', '.md')];

test('the reference is up to date; `npm run docs` makes it so', async () => {
  for (const [file, text] of Object.entries(await referencePages()))
    expect(packageText(file)).toBe(text);
});

test('every link leads to a file, and the README or its list of modules names every page', () => {
  const links = (page: string) =>
    [...packageText(page).matchAll(/\]\((?!https?:)([^)#]+)/g)].map(([, link]) =>
      join(dirname(page), link),
    );
  expect(pages.flatMap(links).filter((file) => !existsSync(packagePath(file)))).toEqual([]);
  expect(['README.md', 'docs/modules.md'].flatMap(links)).toEqual(
    expect.arrayContaining(pages.slice(1)),
  );
});

const examples = [
  ...pages.flatMap((page) =>
    [...packageText(page).matchAll(/```dacs\n([^]*?)```/g)].map(([, text], n) => [
      `${page} (${n + 1})`,
      text,
    ]),
  ),
  ...filesIn('config', '.conf')
    .map((file) => [file, packageText(file)])
    .filter(([, text]) => text.includes('<Configuration')),
];

test.each(examples)('the configuration in %s loads', (_, text) => {
  expect(() =>
    checkFiles(
      load(
        makeHome(text, {
          'ad-ca.pem': rootCertificates[0],
          'database-url': 'postgres://a/b',
          'ldap-password': 'x',
          'oidc-secret': 'x'.repeat(32),
          'radius-secret': 'x',
          'wiki-secret': 'x'.repeat(43),
        }),
      ),
    ),
  ).not.toThrow();
});
