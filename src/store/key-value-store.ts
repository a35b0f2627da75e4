import { bySpelling } from '../names/spelling.js';
import { contentLines, splitOnce } from '../text/decode.js';
import { replaceFile, withLock } from './durable-file.js';
import { PAGE_SIZE, promised, type Change, type Entry, type Store, type Warn } from './store.js';
import { WatchedFile } from './watched-file.js';

interface Table {
  readonly text: string;
  /** The index of the first line that has each key. */
  readonly firsts: ReadonlyMap<string, number>;
  /** The values of those lines, by index. An object for each line would double the memory. */
  readonly values: readonly string[];
  /** The indexes of later lines with the same key. */
  readonly repeats: ReadonlyMap<string, readonly number[]>;
  /** Made on first use. */
  spellings?: ReadonlyMap<string, readonly string[]>;
  sorted?: readonly string[];
}

// Whatever would break a line, or be trimmed from it, is written as \x{HEX}.
const UNSAFE_IN_VALUE = /\\(?=x\{)|^\s|\s$|[\p{Cc}\u2028\u2029\uFEFF]/gu;
const UNSAFE_IN_KEY = new RegExp(`^#|:|${UNSAFE_IN_VALUE.source}`, 'gu');

function escape(text: string, unsafe: RegExp): string {
  return text.replace(unsafe, (char) => `\\x{${char.charCodeAt(0).toString(16)}}`);
}

function unescape(text: string): string {
  return text.replace(/\\x\{([\da-f]{1,4})\}/g, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
}

function parseTable(text: string, path: string, warn: Warn): Table {
  const firsts = new Map<string, number>();
  const values: string[] = [];
  const repeats = new Map<string, number[]>();
  for (const line of contentLines(text)) {
    const pair = splitOnce(line.text, ':');
    if (!pair) {
      warn(`${path}:${line.number}: ignored, because it is not a key:value line`);
      continue;
    }
    const key = unescape(pair[0].trim());
    const index = line.number - 1;
    if (firsts.has(key)) {
      warn(`${path}:${line.number}: ignored, because "${key}" is above`);
      const later = repeats.get(key) ?? [];
      later.push(index);
      repeats.set(key, later);
    } else {
      firsts.set(key, index);
      values[index] = unescape(pair[1].trim());
    }
  }
  return { text, firsts, values, repeats };
}

function valueIn(table: Table | undefined, key: string): string | undefined {
  const index = table?.firsts.get(key);
  return index === undefined ? undefined : table?.values[index];
}

/** The index of the first key that is not less than `from`. */
function firstFrom(sorted: readonly string[], from: string): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((sorted[middle] ?? '') < from) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A text file of `key:value` lines. Writing keeps every line that it does not change. */
export class KeyValueStore implements Store {
  private readonly file: WatchedFile<Table>;
  private last: Table | undefined;
  private changes = 0;

  constructor(
    readonly location: string,
    warn: Warn,
  ) {
    this.file = new WatchedFile(location, (text) => parseTable(text, location, warn));
  }

  private table(distrust = false): Table | undefined {
    const table = this.file.read(distrust);
    if (table !== this.last) this.changes++;
    return (this.last = table);
  }

  revision(): Promise<string> {
    return promised(() => {
      this.table();
      return String(this.changes);
    });
  }

  get(key: string): Promise<string | undefined> {
    return promised(() => valueIn(this.table(), key));
  }

  keys(): Promise<string[]> {
    return promised(() => [...(this.table()?.firsts.keys() ?? [])].sort());
  }

  page(from: string, inclusive: boolean, size = PAGE_SIZE): Promise<Entry[]> {
    return promised(() => {
      const table = this.table();
      if (!table) return [];
      const keys = (table.sorted ??= [...table.firsts.keys()].sort());
      const first = firstFrom(keys, from);
      const start = !inclusive && keys[first] === from ? first + 1 : first;
      return keys.slice(start, start + size).map((key) => [key, valueIn(table, key) ?? '']);
    });
  }

  spellings(folded: string): Promise<readonly string[]> {
    return promised(() => {
      const table = this.table();
      if (!table) return [];
      table.spellings ??= bySpelling(table.firsts.keys());
      return table.spellings.get(folded) ?? [];
    });
  }

  /** For messages: the number of the line that gives a key its value. */
  lineOf(key: string): number {
    return (this.table()?.firsts.get(key) ?? -1) + 1;
  }

  update(keys: string | readonly string[], change: Change): Promise<void> {
    return withLock(this.location, async () => {
      const table = this.table(true);
      const lines: (string | undefined)[] = table?.text.split('\n') ?? [];
      if (lines.at(-1) === '') lines.pop();
      let changed = false;
      for (const key of new Set([keys].flat())) {
        const current = valueIn(table, key);
        const next = change(current, key);
        if (next === current) continue;
        changed = true;
        // Repeats go too, or an older value would come back when the first line is removed.
        for (const index of table?.repeats.get(key) ?? []) lines[index] = undefined;
        lines[table?.firsts.get(key) ?? lines.length] =
          next === undefined
            ? undefined
            : `${escape(key, UNSAFE_IN_KEY)}:${escape(next, UNSAFE_IN_VALUE)}`;
      }
      const text = lines.map((line) => (line === undefined ? '' : `${line}\n`)).join('');
      if (changed) await replaceFile(this.location, text);
    });
  }

  close(): Promise<void> {
    return Promise.resolve();
  }
}
