import { randomUUID } from 'node:crypto';
import type { PoolClient } from 'pg';
import { gathered } from './gathered-reads.js';
import type { Database } from './postgres-database.js';
import { ChangeRefused, StandbyError } from './postgres-errors.js';
import { WAIT_MS } from './postgres-url.js';
import {
  PAGE_SIZE,
  REVISED_TYPES,
  REVISIONS,
  type Change,
  type Entry,
  type Store,
} from './store.js';

/** Above this a writer locks the whole item type, since a server has room for only so many locks. */
const MAX_KEY_LOCKS = 32;

/**
 * A commit waits for the standby only if it has written something. After this it does, and so it
 * vouches for every earlier commit too, even one whose own wait was cut short.
 */
async function writeNothing(client: PoolClient): Promise<void> {
  await client.query(
    `INSERT INTO dacs_items VALUES ('', pg_backend_pid(), '');
     DELETE FROM dacs_items WHERE type = '' AND key = pg_backend_pid()::text`,
  );
}

/** Keeps one item type in PostgreSQL, where several servers can share it. */
export class PostgresStore implements Store {
  readonly location: string;
  private checking: Promise<void> | undefined;

  constructor(
    private readonly database: Database,
    private readonly itemType: string,
  ) {
    this.location = `${database.name} [${itemType}]`;
    if (itemType === 'state') database.mayBeStandby = false;
  }

  /** Each query asks whether it has met a standby, since a pooler can change servers under a connection. */
  private entries(query: string, values: unknown[], timeout = WAIT_MS): Promise<Entry[]> {
    const config = {
      text: this.database.mayBeStandby
        ? query
        : `(${query}) UNION ALL SELECT NULL, NULL WHERE pg_is_in_recovery()`,
      values: [this.itemType, ...values],
      query_timeout: timeout,
    };
    return this.database.read(async (pool) => {
      const { rows } = await pool.query<{ key: string | null; value: string }>(config);
      return rows.map(({ key, value }) => {
        if (key === null) throw new StandbyError();
        return [key, value];
      });
    });
  }

  async get(key: string): Promise<string | undefined> {
    return (await this.getMany([key])).get(key);
  }

  readonly getMany = gathered((keys) => this.select(keys));

  private async select(keys: readonly string[]): Promise<Map<string, string>> {
    const query = 'SELECT key, value FROM dacs_items WHERE type = $1 AND key = ANY ($2)';
    // PostgreSQL would refuse the whole query, other callers' keys included.
    return new Map(await this.entries(query, [keys.filter((key) => !key.includes('\0'))]));
  }

  async revision(): Promise<string | undefined> {
    if (!REVISED_TYPES.has(this.itemType)) return undefined;
    const query = 'SELECT key, value FROM dacs_items WHERE type = $2 AND key = $1';
    return (await this.entries(query, [REVISIONS]))[0]?.[1] ?? '';
  }

  async keys(): Promise<string[]> {
    const query = "SELECT key, '' AS value FROM dacs_items WHERE type = $1";
    return (await this.entries(query, [], 2 * WAIT_MS)).map(([key]) => key).sort();
  }

  page(from: string, inclusive: boolean, size = PAGE_SIZE): Promise<Entry[]> {
    const query = `SELECT key, value FROM dacs_items WHERE type = $1 AND key ${inclusive ? '>=' : '>'} $2 ORDER BY key LIMIT $3`;
    return this.entries(query, [from, size]);
  }

  /** Advisory locks, since a row that does not exist yet cannot be locked. */
  private async lock(client: PoolClient, keys: readonly string[]): Promise<void> {
    const isFew = keys.length <= MAX_KEY_LOCKS;
    await client.query(
      `SELECT pg_advisory_xact_lock${isFew ? '_shared' : ''}(hashtextextended($1, 0))`,
      [`dacs ${this.itemType}`],
    );
    const inOrder =
      'SELECT pg_advisory_xact_lock(hashtext($1), id) FROM (SELECT hashtext(unnest($2::text[])) AS id ORDER BY id) AS ids';
    if (isFew) await client.query(inOrder, [this.itemType, keys]);
  }

  update(given: string | readonly string[], change: Change): Promise<void> {
    const { itemType } = this;
    const keys = [...new Set([given].flat())];
    const changeAll = async (client: PoolClient): Promise<void> => {
      await this.lock(client, keys);
      const { rows } = await client.query<{ key: string; value: string }>(
        'SELECT key, value FROM dacs_items WHERE type = $1 AND key = ANY ($2)',
        [itemType, keys],
      );
      const current = new Map(rows.map(({ key, value }) => [key, value]));
      const changed = new Map<string, string | undefined>();
      try {
        for (const key of keys) changed.set(key, change(current.get(key), key));
      } catch (error) {
        throw new ChangeRefused('', { cause: error });
      }
      for (const key of keys) if (changed.get(key) === current.get(key)) changed.delete(key);
      if (changed.size === 0) return writeNothing(client);
      await client.query(
        `WITH wanted AS (SELECT * FROM unnest($2::text[], $3::text[]) AS wanted (key, value)),
           gone AS (DELETE FROM dacs_items WHERE type = $1 AND key = ANY (ARRAY(SELECT key FROM wanted WHERE value IS NULL)))
         INSERT INTO dacs_items SELECT $1, key, value FROM wanted WHERE value IS NOT NULL
         ON CONFLICT (type, key) DO UPDATE SET value = excluded.value`,
        [itemType, [...changed.keys()], [...changed.values()]],
      );
      if (!REVISED_TYPES.has(itemType)) return;
      await client.query(
        `INSERT INTO dacs_items VALUES ($1, $2, $3)
         ON CONFLICT (type, key) DO UPDATE SET value = excluded.value`,
        [REVISIONS, itemType, randomUUID()],
      );
    };
    return this.database.write(changeAll);
  }

  /** One at a time, or those that wait for a lost standby would take every connection. */
  checkWritable(): Promise<void> {
    return (this.checking ??= this.database
      .write(writeNothing)
      .finally(() => (this.checking = undefined)));
  }

  close(): Promise<void> {
    return this.database.close();
  }
}
