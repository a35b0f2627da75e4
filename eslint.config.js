import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';
import { noImportCycle } from './scripts/no-import-cycle.js';

/** A folder of src/ imports only from those after it. */
const LAYERS = [
  'cli',
  'web',
  'admin',
  'provider',
  'client',
  'auth',
  'access',
  'modules',
  'accounts',
  'mail',
  'sessions',
  'credentials',
  'config',
  'store',
  'expr',
  'names',
  'log',
  'text',
];

function layerRules(layer, index) {
  const banned = [
    index > 0 && {
      regex: `^(\\.\\.\\/)+(${LAYERS.slice(0, index).join('|')})\\/`,
      message: `src/${layer} may import only from the layers below it.`,
    },
    layer !== 'web' && { regex: '^fastify', message: 'Only src/web knows Fastify.' },
  ].filter(Boolean);
  const onlyCli = ['argv', 'exit', 'exitCode'].map((property) => ({
    object: 'process',
    property,
    message: 'Only src/cli reads the command line or exits.',
  }));
  return {
    files: [`src/${layer}/**/*.ts`],
    rules: {
      'no-restricted-imports': ['error', { patterns: banned }],
      'no-restricted-syntax': [
        'error',
        ...banned.map(({ regex, message }) => ({
          selector: `ImportExpression[source.value=/${regex}/]`,
          message,
        })),
      ],
      'no-restricted-properties': ['error', ...(layer === 'cli' ? [] : onlyCli)],
    },
  };
}

export default defineConfig(
  { ignores: ['dist', 'var', 'coverage'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['html/**/*.js'], languageOptions: { globals: globals.browser } },
  {
    files: ['src/**/*.ts'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: {
      parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname },
    },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  {
    files: ['test/**/*.ts', 'bench/**/*.ts'],
    extends: [typescript.configs.recommended],
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
  {
    files: ['src/**/*.ts'],
    plugins: { local: { rules: { 'no-import-cycle': noImportCycle } } },
    rules: { 'local/no-import-cycle': 'error' },
  },
  LAYERS.map(layerRules),
);
