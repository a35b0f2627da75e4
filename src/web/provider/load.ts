import type { Log } from '../../log/log.js';

const PREFIX = 'oidc-provider WARNING: ';
const warnings: string[] = [];

/** Imports oidc-provider, which would write to the console that it prefers a newer Node.js. */
export async function loadLibrary(): Promise<void> {
  const { warn } = console;
  console.warn = (...parts: unknown[]) => {
    const [text] = parts;
    if (typeof text === 'string' && text.includes(PREFIX)) warnings.push(text);
    else warn(...parts);
  };
  try {
    await import('oidc-provider');
  } finally {
    console.warn = warn;
  }
}

/** Writes what loadLibrary() has held back, once. */
export function logLibraryWarnings(log: Log): void {
  for (const text of warnings.splice(0)) log.write('info', text);
}
