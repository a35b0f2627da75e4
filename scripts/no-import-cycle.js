import { readFileSync, statSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

/**
 * The project's own files that a text imports, type-only and dynamic imports included.
 * @param {string} file
 * @param {string} text
 */
function importsIn(file, text) {
  return ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName, pos }) => ({
      target: resolve(dirname(file), fileName.replace(/\.js$/, '.ts')),
      position: pos,
    }));
}

// An editor keeps the linter running, so a file is read again once it has changed.
const cache = new Map();

/** @param {string} file */
function importsOf(file) {
  const changed = statSync(file, { throwIfNoEntry: false })?.mtimeMs;
  if (changed === undefined) return [];
  if (cache.get(file)?.changed !== changed)
    cache.set(file, { changed, imports: importsIn(file, readFileSync(file, 'utf8')) });
  return cache.get(file).imports;
}

/**
 * A chain of imports between two files, with both ends, or undefined if there is none.
 * @param {string} from
 * @param {string} to
 * @param {Set<string>} seen
 * @returns {string[] | undefined}
 */
function chainBetween(from, to, seen) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const { target } of importsOf(from)) {
    const rest = chainBetween(target, to, seen);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

/**
 * An ESLint rule that reports an import which leads back to the importing file.
 * @type {import('eslint').Rule.RuleModule}
 */
export const noImportCycle = {
  meta: { type: 'problem', schema: [], messages: { cycle: 'Circular import: {{chain}}' } },
  create: (context) => ({
    Program() {
      const { cwd, filename, sourceCode } = context;
      // Shared, so that each file is searched once. A further cycle may show only after a fix.
      const seen = new Set();
      for (const { target, position } of importsIn(filename, sourceCode.text)) {
        const chain = chainBetween(target, filename, seen);
        if (!chain) continue;
        context.report({
          loc: sourceCode.getLocFromIndex(position),
          messageId: 'cycle',
          data: { chain: [filename, ...chain].map((file) => relative(cwd, file)).join(' -> ') },
        });
      }
    },
  }),
};
