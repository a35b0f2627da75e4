import { hash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, type Dirent } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { decodeFile } from '../text/decode.js';
import { hasCode } from '../text/messages.js';
import { percentDecode, percentEncode } from '../text/url-encoding.js';
import { replaceFile, syncPath, withLock } from './durable-file.js';
import { promised, type Change, type Store } from './store.js';
import { WatchedFile } from './watched-file.js';

/** An item that is one whole file, such as the keys. An empty file holds no value. */
export class SingleFileStore implements Store {
  private readonly file: WatchedFile<string>;

  constructor(
    readonly location: string,
    private readonly key: string,
  ) {
    this.file = new WatchedFile(location, (text) => text);
  }

  private read(distrust = false): string | undefined {
    const text = this.file.read(distrust);
    return text?.trim() ? text : undefined;
  }

  get(key: string): Promise<string | undefined> {
    return promised(() => (key === this.key ? this.read() : undefined));
  }

  keys(): Promise<string[]> {
    return promised(() => (this.read() === undefined ? [] : [this.key]));
  }

  update(keys: string | readonly string[], change: Change): Promise<void> {
    return withLock(this.location, async () => {
      if ([keys].flat().some((key) => key !== this.key)) {
        throw new Error(`${this.location} can hold only ${this.key}`);
      }
      const current = this.read(true);
      const next = change(current, this.key);
      // An empty file made by `touch` is readable to all, and is about to hold a secret.
      if (next !== current) await replaceFile(this.location, next ?? '', current === undefined);
    });
  }

  close(): Promise<void> {
    return Promise.resolve();
  }
}

const MAX_FILE_NAME = 255;
/** No escaped key starts so. */
const HASHED = '%%';

function fileNameOf(key: string): string {
  const name = percentEncode(Buffer.from(key), /^\.|[^\w.@+=,-]/g) || '%';
  return name.length > MAX_FILE_NAME ? HASHED + hash('sha256', key) : name;
}

/**
 * A folder with one file for each key. Names that start with a dot are not keys. A key that is too
 * long for a file's name is hashed, and stands escaped on the file's first line.
 */
export class FolderStore implements Store {
  constructor(readonly location: string) {}

  /** A file that somebody has made by hand has its accents and spaces unescaped. */
  private nameOf(key: string): string {
    const name = fileNameOf(key);
    if (name === key || !/^[^./%\0][^/%\0]*$/.test(key) || existsSync(this.pathOf(name)))
      return name;
    return existsSync(this.pathOf(key)) ? key : name;
  }

  private pathOf(name: string): string {
    return join(this.location, name);
  }

  private keyOf(name: string): string | undefined {
    const escaped = name.startsWith(HASHED) ? this.readFile(name)?.split('\n', 1)[0] : name;
    if (escaped === undefined) return undefined;
    return name === '%' ? '' : percentDecode(Buffer.from(escaped).toString('latin1')).toString();
  }

  private read(key: string): string | undefined {
    const name = this.nameOf(key);
    const text = this.readFile(name);
    return name.startsWith(HASHED) ? text?.slice(text.indexOf('\n') + 1) : text;
  }

  private async write(key: string, value: string | undefined): Promise<void> {
    const name = this.nameOf(key);
    const head = name.startsWith(HASHED) ? `${percentEncode(Buffer.from(key))}\n` : '';
    if (value === undefined) await rm(this.pathOf(name)).then(() => syncPath(this.location));
    else await replaceFile(this.pathOf(name), head + value);
  }

  private readFile(name: string): string | undefined {
    const path = this.pathOf(name);
    try {
      return decodeFile(readFileSync(path), path);
    } catch (error) {
      if (hasCode(error, 'ENOENT') || hasCode(error, 'ENAMETOOLONG')) return undefined;
      if (!hasCode(error, 'ENOTDIR')) throw error;
      throw new Error(
        `${this.location} is a file, not a folder; for key:value lines use dacs-kwv-fs:`,
        { cause: error },
      );
    }
  }

  get(key: string): Promise<string | undefined> {
    return promised(() => this.read(key));
  }

  private entries(): Dirent[] {
    const all = existsSync(this.location)
      ? readdirSync(this.location, { withFileTypes: true })
      : [];
    return all.filter(({ name }) => !name.startsWith('.'));
  }

  subfolders(): string[] {
    return this.entries().flatMap((entry) => (entry.isDirectory() ? entry.name : []));
  }

  keys(): Promise<string[]> {
    return promised(() =>
      this.entries()
        .filter((entry) => !entry.isDirectory())
        .flatMap(({ name }) => this.keyOf(name) ?? [])
        .sort(),
    );
  }

  update(keys: string | readonly string[], change: Change): Promise<void> {
    return withLock(join(this.location, '.lock'), async () => {
      for (const key of [keys].flat()) {
        const current = this.read(key);
        const next = change(current, key);
        if (next !== current) await this.write(key, next);
      }
    });
  }

  close(): Promise<void> {
    return Promise.resolve();
  }
}
