// What the other scripts need before anything is installed, so it imports only from Node.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  chmodSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));

/**
 * Runs a program in the project's folder, and exits if it fails.
 * @param {string} program
 * @param {string[]} args
 * @param {Record<string, string>} env
 */
export function run(program, args, env = {}) {
  // Onto stderr, so that `npm pack --json` and the like stay readable.
  const { status, error } = spawnSync(program, args, {
    cwd: ROOT,
    stdio: [0, 2, 2],
    env: { ...process.env, ...env },
  });
  if (error) console.error(`${program}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

/** @param {string} folder */
function filesIn(folder) {
  const names = readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' });
  return names
    .map((name) => join(folder, name))
    .filter((path) => statSync(join(ROOT, path)).isFile())
    .sort();
}

/** @param {string} file */
function packagesIn(file) {
  if (!existsSync(join(ROOT, file))) return {};
  /** @type {unknown} */
  const lock = JSON.parse(readFileSync(join(ROOT, file), 'utf8'));
  return /** @type {{ packages: Record<string, { version: string, optional?: boolean }> }} */ (lock)
    .packages;
}

export function installPackages() {
  const installed = packagesIn('node_modules/.package-lock.json');
  const isMissing = Object.entries(packagesIn('package-lock.json')).some(
    ([path, { version, optional }]) =>
      path !== '' && !optional && installed[path]?.version !== version,
  );
  if (!isMissing) return;
  console.error('Installing packages.');
  run('npm', ['ci', '--include=dev', '--no-audit', '--no-fund', '--loglevel=error']);
}

/** Compiles src/ into dist/, unless that is up to date. */
export function build() {
  const digest = createHash('sha256');
  for (const file of [...filesIn('src'), 'tsconfig.json', 'tsconfig.build.json'])
    digest.update(file).update(readFileSync(join(ROOT, file)));
  const stamp = join(ROOT, 'dist/.sources');
  const wanted = digest.digest('hex');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === wanted) return;
  rmSync(join(ROOT, 'dist'), { recursive: true, force: true });
  // Checking the types would take much of the time of a first start. `npm run check` does that.
  run(process.execPath, [
    'node_modules/typescript/bin/tsc',
    '-p',
    'tsconfig.build.json',
    '--noCheck',
  ]);
  for (const file of filesIn('dist/cli/bin'))
    if (file.endsWith('.js')) chmodSync(join(ROOT, file), 0o755);
  writeFileSync(stamp, wanted);
}
