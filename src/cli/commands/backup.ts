import { existsSync } from 'node:fs';
import { link, rm, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { syncPath } from '../../store/durable-file.js';
import { SqliteStore } from '../../store/sqlite-store.js';
import { UsageError } from '../../text/flags.js';
import { command } from '../plumbing/command.js';
import { remark, withJurisdiction } from '../plumbing/configuration.js';

export default command({
  usage: '[-db FILE] DESTINATION',
  description:
    'Copies an SQLite store as it is at one moment, while the server runs. It overwrites nothing.',
  flags: { '-db': { value: 'FILE', meaning: 'The store; dacs.db in DACS_HOME by default.' } },
  examples: ['dacs backup /backups/dacs-2030-01-31.db'],
  async run(line) {
    const [given] = line.operands(1);
    if (given === undefined) throw new UsageError('name the destination');
    const source =
      line.get('-db') ??
      (await withJurisdiction(line, ({ home }) => Promise.resolve(join(home, 'dacs.db'))));
    const [destination, store] = [resolve(given), new SqliteStore(source, '')];
    if (!existsSync(source)) throw new Error(`${source} does not exist`);
    if (existsSync(destination)) throw new Error(`${destination} exists already`);
    // It gets its name only when it is whole.
    const partial = `${destination}.${process.pid}.partial`;
    await writeFile(partial, '', { flag: 'wx', mode: 0o600 });
    try {
      await store.backUp(partial);
      await syncPath(partial);
      await link(partial, destination);
      await syncPath(dirname(destination));
    } finally {
      await Promise.all([store.close(), rm(partial)]);
    }
    remark(line, `Wrote ${destination}. The key files and dacs.conf are not in it.`);
    return true;
  },
});
