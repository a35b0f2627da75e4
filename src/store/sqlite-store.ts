import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Database, Statement } from 'better-sqlite3';
import { messageOf } from '../text/messages.js';
import { ensurePrivateFile } from './durable-file.js';
import { gathered } from './gathered-reads.js';
import { PAGE_SIZE, type Change, type Entry, type Store } from './store.js';

const SCHEMA_VERSION = 1;
const BUSY_WAIT_MS = 10_000;

interface Connection {
  readonly database: Database;
  readonly select: Statement<[string, string], string>;
  readonly selectMany: Statement<[string, string], Entry>;
  readonly list: Statement<[string], string>;
  readonly put: Statement<[string, string, string]>;
  readonly remove: Statement<[string, string]>;
}

function sqliteCode(error: unknown): string | undefined {
  const code = error instanceof Error && 'code' in error ? String(error.code) : '';
  return code.startsWith('SQLITE_') ? code : undefined;
}

function prepare(database: Database): Connection {
  const version = Number(database.pragma('user_version', { simple: true }));
  if (version > SCHEMA_VERSION) {
    throw new Error(`${database.name} has schema version ${version}, which needs a newer release`);
  }
  database.pragma('journal_mode = WAL');
  database.pragma('synchronous = FULL');
  if (version === 0) {
    // Not WITHOUT ROWID: long values in the index would slow every search several times over.
    database.exec(`
      CREATE TABLE IF NOT EXISTS items (
        type TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL, PRIMARY KEY (type, key)
      );
      PRAGMA user_version = ${SCHEMA_VERSION}`);
  }
  return {
    database,
    select: database
      .prepare<[string, string], string>('SELECT value FROM items WHERE type = ? AND key = ?')
      .pluck(),
    selectMany: database
      .prepare<[string, string], Entry>(
        'SELECT items.key, items.value FROM json_each(?) AS wanted CROSS JOIN items ON items.type = ? AND items.key = wanted.value',
      )
      .raw(),
    list: database.prepare<[string], string>('SELECT key FROM items WHERE type = ?').pluck(),
    put: database.prepare(
      'INSERT INTO items VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET value = excluded.value',
    ),
    remove: database.prepare('DELETE FROM items WHERE type = ? AND key = ?'),
  };
}

export class SqliteStore implements Store {
  readonly location: string;
  private opening: Promise<Connection> | undefined;
  private connection: Connection | undefined;

  constructor(
    private readonly path: string,
    private readonly itemType: string,
  ) {
    this.location = `${path} [${itemType}]`;
  }

  /** Waits for other writers here, since SQLite's own wait would stop the event loop. */
  private async patiently<T>(step: () => T): Promise<T> {
    for (let deadline: number | undefined; ;) {
      try {
        return step();
      } catch (error) {
        const code = sqliteCode(error);
        if (code === undefined) throw error;
        deadline ??= performance.now() + BUSY_WAIT_MS;
        if (!code.startsWith('SQLITE_BUSY') || performance.now() > deadline)
          throw new Error(`${this.path}: ${messageOf(error)}`, { cause: error });
        await sleep(1 + Math.random() * 5);
      }
    }
  }

  private async open(): Promise<Connection> {
    const { default: Sqlite } = await import('better-sqlite3');
    await ensurePrivateFile(this.path);
    const database = await this.patiently(() => new Sqlite(this.path, { timeout: 0 }));
    return this.patiently(() => prepare(database)).catch((error: unknown) => {
      database.close();
      throw error;
    });
  }

  private use<T>(step: (connection: Connection) => T): Promise<T> {
    const { connection } = this;
    return connection ? this.patiently(() => step(connection)) : this.openAndUse(step);
  }

  private async openAndUse<T>(step: (connection: Connection) => T): Promise<T> {
    this.opening ??= this.open().catch((error: unknown) => {
      this.opening = undefined;
      throw error;
    });
    const connection = (this.connection = await this.opening);
    return this.patiently(() => step(connection));
  }

  exists(): boolean {
    return existsSync(this.path);
  }

  async get(key: string): Promise<string | undefined> {
    return (await this.getMany([key])).get(key);
  }

  // Each read takes and drops a file lock, which costs more than the search.
  readonly getMany = gathered((keys) =>
    this.use(({ selectMany }) => new Map(selectMany.all(JSON.stringify(keys), this.itemType))),
  );

  keys(): Promise<string[]> {
    return this.use(({ list }) => list.all(this.itemType).sort());
  }

  page(from: string, inclusive: boolean): Promise<Entry[]> {
    const text = `SELECT key, value FROM items WHERE type = ? AND key ${inclusive ? '>=' : '>'} ? ORDER BY key LIMIT ${PAGE_SIZE}`;
    return this.use(({ database }) =>
      database.prepare<[string, string], Entry>(text).raw().all(this.itemType, from),
    );
  }

  /** Writes the whole file as it is at one moment, while others go on using it, into an empty one. */
  backUp(destination: string): Promise<void> {
    return this.use(({ database }) => void database.prepare('VACUUM INTO ?').run(destination));
  }

  update(keys: string | readonly string[], change: Change): Promise<void> {
    return this.use(({ database, select, put, remove }) => {
      const changeAll = database.transaction(() => {
        for (const key of [keys].flat()) {
          const current = select.get(this.itemType, key);
          const next = change(current, key);
          if (next === current) continue;
          if (next === undefined) remove.run(this.itemType, key);
          else put.run(this.itemType, key, next);
        }
      });
      changeAll.immediate();
    });
  }

  async close(): Promise<void> {
    const connection = await this.opening?.catch(() => undefined);
    this.opening = this.connection = undefined;
    connection?.database.close();
  }
}
