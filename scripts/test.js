import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { build, installPackages, ROOT } from './setup.js';
import { installSystemPackages, PATH, unmetNeeds } from './system-packages.js';

installPackages();
build();
installSystemPackages();

const unmet = unmetNeeds();
const leftOut = readdirSync(join(ROOT, 'test'), { recursive: true, encoding: 'utf8' })
  .filter((file) => file.endsWith('.test.ts') && unmet.some(([name]) => file.includes(`.${name}.`)))
  .map((file) => `test/${file}`);
const advice = [
  'These suites are left out, because programs that they need are missing:',
  ...leftOut.map((file) => `  ${file}`),
  `To run them: sudo apt-get install ${unmet.flatMap(([, need]) => need.packages).join(' ')}`,
].join('\n');
if (unmet.length > 0 && process.env.CI) {
  console.error(`${advice}\nIn CI that is a failure.`);
  process.exit(1);
}

const args = [
  'node_modules/vitest/vitest.mjs',
  'run',
  ...leftOut.map((file) => `--exclude=${file}`),
  ...process.argv.slice(2),
];
const { status } = spawnSync(process.execPath, args, {
  cwd: ROOT,
  stdio: 'inherit',
  env: { ...process.env, PATH },
});
if (unmet.length > 0) console.error(advice);
process.exitCode = status ?? 1;
