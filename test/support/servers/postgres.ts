import { execFileSync } from 'node:child_process';
import { chownSync, readdirSync } from 'node:fs';
import pg from 'pg';
import { atEnd, temporaryFolder } from '../cleanup.js';
import { freePort } from '../http.js';
import { launch, output } from '../processes.js';

export async function startPostgres() {
  const [folder, port] = [temporaryFolder(), await freePort()];
  const bin = `/usr/lib/postgresql/${Math.max(...readdirSync('/usr/lib/postgresql').map(Number))}/bin`;
  // It refuses to run as root.
  const [uid, gid] =
    process.getuid?.() === 0
      ? ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'postgres'])))
      : [];
  if (uid !== undefined) chownSync(folder, uid, gid);
  const options = { uid, gid, cwd: folder };
  await output(
    `${bin}/initdb`,
    ['-D', 'data', '-U', 'dacs', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync'],
    options,
  );
  const urlOf = (database: string) => `postgres://dacs:hush-hush@127.0.0.1:${port}/${database}`;
  const query = async (url: string, text: string) => {
    const client = new pg.Client(url);
    await client.connect();
    return client.query(text).finally(() => client.end());
  };
  const start = async () => {
    const started = launch(
      `${bin}/postgres`,
      ['-D', 'data', '-p', String(port), '-h', '127.0.0.1', '-k', '', '-N', '200'],
      options,
    );
    atEnd(() => started.stop('SIGQUIT'));
    await started.until(() => query(urlOf('postgres'), 'SELECT').catch(() => false));
    return started;
  };
  let server = await start();
  let count = 0;
  return {
    query,
    /** As abruptly as a crash. */
    stop: () => server.stop('SIGQUIT'),
    start: async () => void (server = await start()),
    async newDatabase() {
      const name = `test${count++}`;
      await query(urlOf('postgres'), `CREATE DATABASE ${name}`);
      return urlOf(name);
    },
  };
}
