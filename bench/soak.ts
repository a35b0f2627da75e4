import { statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { SqliteConnection } from '../src/store/sqlite-connection.js';
import { messageOf } from '../src/text/messages.js';
import { ACTIVITIES, importForAnHour, startStage, type Stage } from './activities.js';
import { watchServers } from './machine.js';

const MINUTES = Number(process.env.SOAK_MINUTES ?? 20);
/** Each look is this late, so that it follows the server's sweep, which comes every ten minutes. */
const LAG_MS = 5000;

interface Kind {
  readonly name: string;
  readonly rows: number;
  readonly bytes: number;
  /** When the last of them expires, if any does. */
  readonly expires: number | null;
}

/** A kind is an item type, the start of a key, and for a code or a token its sort. */
async function kindsIn(file: string): Promise<Kind[]> {
  const database = await SqliteConnection.open(file);
  try {
    return database.query<Kind>(`
      SELECT json_object('name', name, 'rows', count(*), 'bytes', sum(bytes),
        'expires', max(fields ->> 'expires')) AS item
      FROM (
        SELECT fields, bytes, iif(type = 'state', substr(key, 1, instr(key || '/', '/') - 1), type)
          || coalesce('/' || (fields ->> '$.payload.kind'), '') AS name
        FROM (SELECT type, key, octet_length(key) + octet_length(value) AS bytes,
          iif(json_valid(value), value, '{}') AS fields FROM items WHERE ?1 NOT NULL))
      GROUP BY name ORDER BY name`)();
  } finally {
    database.abandon();
  }
}

function megabytes(file: string): string {
  return ((statSync(file, { throwIfNoEntry: false })?.size ?? 0) / 2 ** 20).toFixed(1);
}

/** Takes an activity's turns until the signal, and gives how many there were. */
async function repeat(
  stage: Stage,
  [name, seconds, act]: (typeof ACTIVITIES)[number],
  signal: AbortSignal,
): Promise<string> {
  let [turn, failed] = [0, 0];
  while (!signal.aborted) {
    const pause = sleep(seconds * 1000, undefined, { signal }).catch(() => {});
    await act(stage, turn++).catch((error: unknown) => {
      console.log(`${name} has failed in turn ${turn}: ${messageOf(error)}`);
      [failed, process.exitCode] = [failed + 1, 1];
    });
    await pause;
  }
  return `${name}: ${turn} turns, ${failed} failed`;
}

/** Uses every feature at a low rate, and prints the server's memory and store each minute. */
export async function soak(): Promise<void> {
  const stage = await startStage();
  const [began, file, end] = [Date.now(), `${stage.site.home}/dacs.db`, new AbortController()];
  await importForAnHour(stage);
  const running = ACTIVITIES.map((each) => repeat(stage, each, end.signal));
  try {
    for (let minute = 1; minute <= MINUTES; minute++) {
      const [spent, since] = [watchServers(), Date.now()];
      await sleep(began + minute * 60_000 + LAG_MS - since);
      const share = spent() / 10 / (Date.now() - since);
      const kinds = await kindsIn(file);
      console.log(
        `minute ${minute}: ${stage.site.residentMb().toFixed(0)} MiB resident, ${share.toFixed(0)}% of a core;`,
        `store ${megabytes(file)} MiB, its log ${megabytes(`${file}-wal`)} MiB;`,
        kinds
          .map(({ name, rows, bytes }) => `${name} ${rows} (${Math.ceil(bytes / 1024)} KiB)`)
          .join(', '),
      );
    }
  } finally {
    end.abort();
    console.log((await Promise.all(running)).join('\n'));
  }
  for (const { name, expires } of await kindsIn(file)) {
    const hours = expires && ((expires - Date.now()) / 3_600_000).toFixed(1);
    console.log(`${name}: ${hours ? `the last row expires in ${hours} hours` : 'no row expires'}`);
  }
}
