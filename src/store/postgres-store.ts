import type { Pool, PoolClient, QueryResultRow } from 'pg';
import { messageOf } from '../text/messages.js';
import { gathered } from './gathered-reads.js';
import { PAGE_SIZE, type Change, type Entry, type Store } from './store.js';

/** Step N takes the schema from version N to N + 1. Never change one that is released. */
const MIGRATIONS = [
  'CREATE TABLE dacs_items (type text NOT NULL, key text COLLATE "C" NOT NULL, value text NOT NULL, PRIMARY KEY (type, key))',
];
const WAIT_MS = 5000;
/** Above this a writer locks the whole item type, since a server has room for only so many locks. */
const MAX_KEY_LOCKS = 32;
const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = ${WAIT_MS}; SET LOCAL idle_in_transaction_session_timeout = ${2 * WAIT_MS}`;

class ChangeRefused extends Error {}

/** One database, with the connections that all its item types share. */
export class Database {
  /** Without the password. */
  readonly name: string;
  private opening: Promise<Pool> | undefined;

  constructor(private readonly url: string) {
    this.name = url.replace(/\/\/[^/]*@/, '//').replace(/([?&])(ssl)?password=[^&]*/g, '$1');
  }

  private async open(): Promise<Pool> {
    const { default: pg } = await import('pg');
    const pool = new pg.Pool({
      connectionString: this.url,
      connectionTimeoutMillis: WAIT_MS,
      query_timeout: 2 * WAIT_MS,
      keepAlive: true,
      allowExitOnIdle: true,
    });
    // A connection that breaks is dropped from the pool, and whoever is using it gets the error.
    pool
      .on('error', () => undefined)
      .on('connect', (client) => client.on('error', () => undefined));
    await inTransaction(pool, migrate).catch(async (error: unknown) => {
      await pool.end();
      throw error;
    });
    return pool;
  }

  async use<T>(work: (pool: Pool) => Promise<T>): Promise<T> {
    try {
      this.opening ??= this.open().catch((error: unknown) => {
        this.opening = undefined;
        throw error;
      });
      return await work(await this.opening);
    } catch (error) {
      throw error instanceof ChangeRefused
        ? error.cause
        : new Error(`${this.name}: ${messageOf(error)}`, { cause: error });
    }
  }

  async close(): Promise<void> {
    const { opening } = this;
    this.opening = undefined;
    await (await opening?.catch(() => undefined))?.end();
  }
}

async function inTransaction(
  pool: Pool,
  work: (client: PoolClient) => Promise<void>,
): Promise<void> {
  const client = await pool.connect();
  let isReusable = false;
  try {
    await client.query(BEGIN);
    await work(client);
    await client.query('COMMIT');
    isReusable = true;
  } catch (error) {
    if (error instanceof ChangeRefused)
      isReusable = await client.query('ROLLBACK').then(
        () => true,
        () => false,
      );
    throw error;
  } finally {
    client.release(!isReusable);
  }
}

// Under a lock, because the CREATE statements of servers that start together would conflict.
async function migrate(client: PoolClient): Promise<void> {
  await client.query("SELECT pg_advisory_xact_lock(hashtext('dacs schema'), 0)");
  const { rowCount: exists } = await client.query(
    "SELECT FROM pg_tables WHERE tablename = 'dacs_schema' AND schemaname = ANY (current_schemas(false))",
  );
  if (!exists)
    await client.query(
      'CREATE TABLE dacs_schema (version integer NOT NULL); INSERT INTO dacs_schema VALUES (0)',
    );
  const version =
    (await client.query<{ version: number }>('SELECT version FROM dacs_schema')).rows[0]?.version ??
    0;
  if (version > MIGRATIONS.length)
    throw new Error(`it has schema version ${version}, which needs a newer release`);
  for (const step of MIGRATIONS.slice(version))
    await client.query(`${step}; UPDATE dacs_schema SET version = version + 1`);
}

/** Keeps one item type in PostgreSQL, where several servers can share it. */
export class PostgresStore implements Store {
  readonly location: string;

  constructor(
    private readonly database: Database,
    private readonly itemType: string,
  ) {
    this.location = `${database.name} [${itemType}]`;
  }

  private rows<R extends QueryResultRow>(text: string, ...values: unknown[]): Promise<R[]> {
    return this.database.use(
      async (pool) => (await pool.query<R>(text, [this.itemType, ...values])).rows,
    );
  }

  async get(key: string): Promise<string | undefined> {
    return (await this.getMany([key])).get(key);
  }

  readonly getMany = gathered((keys) => this.select(keys));

  private async select(keys: readonly string[]): Promise<Map<string, string>> {
    const rows = await this.rows<{ key: string; value: string }>(
      'SELECT key, value FROM dacs_items WHERE type = $1 AND key = ANY ($2)',
      // PostgreSQL would refuse the whole query, other callers' keys included.
      keys.filter((key) => !key.includes('\0')),
    );
    return new Map(rows.map(({ key, value }) => [key, value]));
  }

  async keys(): Promise<string[]> {
    return (await this.rows<{ key: string }>('SELECT key FROM dacs_items WHERE type = $1'))
      .map(({ key }) => key)
      .sort();
  }

  async page(from: string, inclusive: boolean, size = PAGE_SIZE): Promise<Entry[]> {
    const text = `SELECT key, value FROM dacs_items WHERE type = $1 AND key ${inclusive ? '>=' : '>'} $2 ORDER BY key LIMIT $3`;
    return (await this.rows<{ key: string; value: string }>(text, from, size)).map(
      ({ key, value }) => [key, value],
    );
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
      if (changed.size === 0) return;
      await client.query(
        `WITH wanted AS (SELECT * FROM unnest($2::text[], $3::text[]) AS wanted (key, value)),
           gone AS (DELETE FROM dacs_items WHERE type = $1 AND key = ANY (ARRAY(SELECT key FROM wanted WHERE value IS NULL)))
         INSERT INTO dacs_items SELECT $1, key, value FROM wanted WHERE value IS NOT NULL
         ON CONFLICT (type, key) DO UPDATE SET value = excluded.value`,
        [itemType, [...changed.keys()], [...changed.values()]],
      );
    };
    return this.database.use((pool) => inTransaction(pool, changeAll));
  }

  close(): Promise<void> {
    return this.database.close();
  }
}
