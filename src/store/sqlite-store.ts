import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../text/messages.js';
import { ensurePrivateFile } from './durable-file.js';
import { gathered } from './gathered-reads.js';
import { isBusy, isSqliteError, SqliteConnection } from './sqlite-connection.js';
import {
  PAGE_SIZE,
  REVISED_TYPES,
  REVISIONS,
  type Change,
  type Entry,
  type Store,
} from './store.js';

const SCHEMA_VERSION = 1;
const BUSY_WAIT_MS = 10_000;
const ENTRY = 'json_array(items.key, CAST(items.value AS TEXT)) AS item';

interface Connection {
  readonly database: SqliteConnection;
  readonly select: (type: string, keys: readonly string[]) => Entry[];
  /** As `select`, with each key's index in place of the key. */
  readonly selectByIndex: (type: string, keys: readonly string[]) => [number, string][];
  readonly list: (type: string) => string[];
  readonly pageFrom: (type: string, key: string, size: number) => Entry[];
  readonly pageAfter: (type: string, key: string, size: number) => Entry[];
  readonly put: (type: string, key: string, value: string) => void;
  readonly remove: (type: string, key: string) => void;
}

function prepare(database: SqliteConnection, path: string): Connection {
  const version = database.userVersion();
  if (version > SCHEMA_VERSION) {
    throw new Error(`${path} has schema version ${version}, which needs a newer release`);
  }
  database.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL');
  if (version === 0) {
    // Not WITHOUT ROWID: long values in the index would slow every search several times over.
    database.exec(`
      CREATE TABLE IF NOT EXISTS items (
        type TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL, PRIMARY KEY (type, key)
      );
      PRAGMA user_version = ${SCHEMA_VERSION}`);
  }
  const page = (comparison: '>=' | '>'): string =>
    `SELECT ${ENTRY} FROM items WHERE type = ?1 ->> 0 AND key ${comparison} ?1 ->> 1
        ORDER BY key LIMIT ?1 ->> 2`;
  const wanted = `json_each(?1, '$[1]') AS wanted
        CROSS JOIN items ON items.type = ?1 ->> 0 AND items.key = wanted.value`;
  return {
    database,
    select: database.query(`SELECT ${ENTRY} FROM ${wanted}`),
    selectByIndex: database.query(
      `SELECT json_array(wanted.key, CAST(items.value AS TEXT)) AS item FROM ${wanted}`,
    ),
    list: database.query('SELECT json_quote(key) AS item FROM items WHERE type = ?1 ->> 0'),
    pageFrom: database.query(page('>=')),
    pageAfter: database.query(page('>')),
    put: database.command(
      `INSERT INTO items VALUES (?1 ->> 0, ?1 ->> 1, ?1 ->> 2)
        ON CONFLICT DO UPDATE SET value = excluded.value`,
    ),
    remove: database.command('DELETE FROM items WHERE type = ?1 ->> 0 AND key = ?1 ->> 1'),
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
  private async patiently<T>(step: () => T | Promise<T>): Promise<T> {
    for (let deadline: number | undefined; ;) {
      try {
        return await step();
      } catch (error) {
        if (!isSqliteError(error)) throw error;
        deadline ??= performance.now() + BUSY_WAIT_MS;
        if (!isBusy(error) || performance.now() > deadline)
          throw new Error(`${this.path}: ${messageOf(error)}`, { cause: error });
        await sleep(1 + Math.random() * 5);
      }
    }
  }

  private async open(): Promise<Connection> {
    await ensurePrivateFile(this.path);
    const database = await this.patiently(() => SqliteConnection.open(this.path));
    return this.patiently(() => prepare(database, this.path)).catch((error: unknown) => {
      database.abandon();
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
    this.use(({ select }) => new Map(select(this.itemType, keys))),
  );

  async revision(): Promise<string | undefined> {
    if (!REVISED_TYPES.has(this.itemType)) return undefined;
    return this.use(({ select }) => select(REVISIONS, [this.itemType])[0]?.[1] ?? '');
  }

  keys(): Promise<string[]> {
    return this.use(({ list }) => list(this.itemType).sort());
  }

  page(from: string, inclusive: boolean, size = PAGE_SIZE): Promise<Entry[]> {
    return this.use(({ pageFrom, pageAfter }) =>
      (inclusive ? pageFrom : pageAfter)(this.itemType, from, size),
    );
  }

  /** Writes the whole file as it is at one moment, while others go on using it, into an empty one. */
  backUp(destination: string): Promise<void> {
    return this.use(({ database }) => database.command('VACUUM INTO ?1 ->> 0')(destination));
  }

  update(given: string | readonly string[], change: Change): Promise<void> {
    const keys = [...new Set([given].flat())];
    return this.use((connection) => {
      connection.database.transaction(() => {
        let changed = 0;
        for (let at = 0; at < keys.length; at += PAGE_SIZE)
          changed += this.changeEach(connection, keys.slice(at, at + PAGE_SIZE), change);
        if (changed > 0 && REVISED_TYPES.has(this.itemType))
          connection.put(REVISIONS, this.itemType, randomUUID());
      });
    });
  }

  /** Returns how many values it has changed. */
  private changeEach(connection: Connection, keys: readonly string[], change: Change): number {
    let changed = 0;
    const found = new Map(connection.selectByIndex(this.itemType, keys));
    for (const [index, key] of keys.entries()) {
      const current = found.get(index);
      const next = change(current, key);
      if (next === current) continue;
      changed++;
      if (next === undefined) connection.remove(this.itemType, key);
      else connection.put(this.itemType, key, next);
    }
    return changed;
  }

  async close(): Promise<void> {
    const connection = await this.opening?.catch(() => undefined);
    this.opening = this.connection = undefined;
    connection?.database.close();
  }
}
