// Runs one command after another for reused-process.ts, so that the modules are loaded only once.
import { Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';

const { main } = await import(pathToFileURL(process.argv[2]).href);

process.on('message', async ({ name, args, cwd, env, mark }) => {
  for (const key of Object.keys(process.env)) delete process.env[key];
  Object.assign(process.env, env);
  process.chdir(cwd);
  process.argv.splice(2, Infinity, ...args);
  const value = Readable.from([], { objectMode: false });
  Object.defineProperty(process, 'stdin', { value, configurable: true });
  process.stdout.removeAllListeners('error');
  await main(name === 'dacs' ? undefined : name);
  process.stdout.write(`${mark}${process.exitCode}\n`);
  process.stderr.write(mark);
});
process.on('disconnect', () => process.exit());
