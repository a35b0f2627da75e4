// Runs the tests that stay inside one process, so they need no other program and no build.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { installPackages, ROOT } from './setup.js';
import { NEEDS } from './system-packages.js';
import { runVitest, testFiles } from './vitest.js';

/**
 * Whether a file, or a helper in test/ that it imports, can start a process.
 * @param {string} file
 * @param {Set<string>} seen
 * @returns {boolean}
 */
function startsProcesses(file, seen = new Set()) {
  if (!file.startsWith('test/') || seen.has(file) || !existsSync(join(ROOT, file))) return false;
  seen.add(file);
  const text = readFileSync(join(ROOT, file), 'utf8');
  const imported = [...text.matchAll(/from '(\.[^']*)\.js'/g)].map(([, path]) =>
    join(dirname(file), `${path}.ts`),
  );
  return (
    text.includes('node:child_process') || imported.some((each) => startsProcesses(each, seen))
  );
}

/** @param {string} file */
function isQuick(file) {
  const needsProgram = Object.keys(NEEDS).some((name) => file.includes(`.${name}.`));
  // The model tests are long random searches.
  return !needsProgram && !startsProcesses(file) && !file.startsWith('test/model/');
}

installPackages();
runVitest(testFiles().filter((file) => !isQuick(file)));
