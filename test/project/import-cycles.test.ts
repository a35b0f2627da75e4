import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ESLint } from 'eslint';
import { expect, onTestFinished, test } from 'vitest';
import { packagePath } from '../../src/text/package-file.js';

const RULE = 'local/no-import-cycle';
const { plugins, rules, languageOptions } = await new ESLint({
  cwd: packagePath(''),
}).calculateConfigForFile('src/auth/sign-in.ts');

/** What the rule, as the project sets it, says of a.ts among these files. */
async function reportsOn(files: Record<string, string>): Promise<string[]> {
  const cwd = mkdtempSync(join(tmpdir(), 'dacs-cycles-'));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  const [result] = await new ESLint({
    cwd,
    overrideConfigFile: true,
    overrideConfig: {
      files: ['*.ts'],
      languageOptions: { parser: languageOptions.parser },
      plugins: { local: plugins.local },
      rules: { [RULE]: rules[RULE] },
    },
  }).lintFiles('a.ts');
  return result!.messages.map(({ severity, line, message }) => `${severity} ${line} ${message}`);
}

test.each([
  "import { a } from './a.js';",
  "import type { A } from './a.js';",
  "export * from './a.js';",
  "export const load = () => import('./a.js');",
  "export type C = import('./a.js').A;",
])('the linter reports a circle that is closed by %s', async (closing) => {
  const files = { 'a.ts': "\nimport './b.js';", 'b.ts': "import './c.js';", 'c.ts': closing };
  expect(await reportsOn(files)).toEqual(['2 2 Circular import: a.ts -> b.ts -> c.ts -> a.ts']);
});

test('a shared import, a comment, a missing file and a circle elsewhere are not reported', async () => {
  const files = {
    'a.ts': "import './b.js'; import './c.js'; import './missing.js';",
    'b.ts': "import './c.js'; // import './a.js';",
    'c.ts': "import './b.js';",
  };
  expect(await reportsOn(files)).toEqual([]);
});
