import { ESLint } from 'eslint';
import { expect, test } from 'vitest';
import { packagePath } from '../../src/text/package-file.js';

const eslint = new ESLint({ cwd: packagePath('') });

test.each([
  ['src/store/open.ts', ['web', 'config', 'auth'], ['text', 'names']],
  ['src/web/app.ts', ['cli'], ['auth', 'store']],
])('the linter lets %s import only from below', async (file, above, below) => {
  const { rules } = await eslint.calculateConfigForFile(file);
  const isBanned = (path: string) =>
    rules['no-restricted-imports'][1].patterns.some(({ regex }) => new RegExp(regex).test(path));
  expect([...above, ...below].filter((layer) => isBanned(`../../${layer}/file.js`))).toEqual(above);
  expect(isBanned('fastify')).toBe(!file.includes('/web/'));
});
