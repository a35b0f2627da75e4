// All that depends on the SQLite driver, which has the API of node:sqlite and ships its binaries.
// node:sqlite itself is absent on Node 20 and warns on 22. The driver's 2.x needs Node 22.
import type { DatabaseSyncInstance as Database } from '@photostructure/sqlite';

const SQLITE_BUSY = 5;

type Argument = number | string | readonly string[];

/** SQLite's result code without its extended part, if the error is SQLite's. */
function resultCode(error: unknown): number | undefined {
  return error instanceof Error && 'errcode' in error ? Number(error.errcode) & 0xff : undefined;
}

export const isSqliteError = (error: unknown): boolean => resultCode(error) !== undefined;
export const isBusy = (error: unknown): boolean => resultCode(error) === SQLITE_BUSY;

/**
 * The driver cuts a string at its first NUL, which would make two keys one. So values cross it as
 * JSON, both ways: a statement reads its arguments from the array `?1`, as `?1 ->> 0` and so on.
 */
export class SqliteConnection {
  private constructor(private readonly database: Database) {}

  /** The connection never waits for a lock: it throws an error for which `isBusy` holds. */
  static async open(path: string): Promise<SqliteConnection> {
    const { DatabaseSync } = await import('@photostructure/sqlite');
    return new SqliteConnection(new DatabaseSync(path, { timeout: 0 }));
  }

  exec(sql: string): void {
    this.database.exec(sql);
  }

  /** Prepares a statement that gives no rows. */
  command(sql: string): (...args: Argument[]) => void {
    const statement = this.database.prepare(sql);
    return (...args) => void statement.run(JSON.stringify(args));
  }

  /** Prepares a SELECT whose one column is JSON text named `item`. */
  query<Item>(sql: string): (...args: Argument[]) => Item[] {
    // As one row, since the errors of `all` have no result code and those of `get` do.
    const statement = this.database.prepare(
      `SELECT concat('[', group_concat(item), ']') AS items FROM (${sql})`,
    );
    return (...args) => {
      const { items } = statement.get(JSON.stringify(args)) as { items: string };
      return JSON.parse(items) as Item[];
    };
  }

  userVersion(): number {
    const row = this.database.prepare('PRAGMA user_version').get() as { user_version: number };
    return row.user_version;
  }

  /** Runs `work` with the write lock held, and undoes it if it throws. */
  transaction(work: () => void): void {
    this.exec('BEGIN IMMEDIATE');
    try {
      work();
      this.exec('COMMIT');
    } finally {
      // After some errors, such as a full disk, SQLite has rolled back already.
      if (this.database.isTransaction) this.exec('ROLLBACK');
    }
  }

  close(): void {
    // The driver lets go of the file only when its statements are collected. Until then SQLite
    // would leave the last changes in the log, and a copy of the main file would lack them.
    try {
      this.exec('PRAGMA wal_checkpoint(TRUNCATE)');
    } catch {
      // They are safe in the log, and the next connection reads them there.
    }
    this.abandon();
  }

  /** Closes without a checkpoint, for a file that turned out not to be ours. */
  abandon(): void {
    this.database.close();
  }
}
