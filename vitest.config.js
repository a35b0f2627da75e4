import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  test: {
    include: ['test/**/*.test.ts'],
    setupFiles: [
      'test/support/setup.ts',
      ...(mode === 'quick' ? ['test/support/remembered-hashes.ts'] : []),
    ],
    expect: { requireAssertions: true },
    // Only a guard against hanging: no test passes or fails by its speed.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: '100%',
  },
}));
