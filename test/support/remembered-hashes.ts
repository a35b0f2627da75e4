import { vi } from 'vitest';

// For `npm run test:quick`. Hashing would take most of its time, and the tests use the same few
// passwords. So each of argon2's results is worked out once, and remembered.
vi.mock('@node-rs/argon2', async (original) => {
  const real: any = await original();
  const results = new Map<string, unknown>();
  const remembered =
    (name: string) =>
    (...args: unknown[]) => {
      const key = JSON.stringify([name, args]);
      if (!results.has(key)) results.set(key, real[name](...args));
      return results.get(key);
    };
  return { ...real, hash: remembered('hash'), verify: remembered('verify') };
});
