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

/** A folder with one file for each key. Names that start with a dot are not keys. */
export class FolderStore implements Store {
  constructor(readonly location: string) {}

  private pathOf(key: string): string {
    const name = percentEncode(Buffer.from(key), /^\.|[^\w.@+=,-]/g);
    return join(this.location, name === '' ? '%' : name);
  }

  private read(key: string): string | undefined {
    const path = this.pathOf(key);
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
        .map(({ name }) => (name === '%' ? '' : percentDecode(name).toString()))
        .sort(),
    );
  }

  update(keys: string | readonly string[], change: Change): Promise<void> {
    return withLock(join(this.location, '.lock'), async () => {
      for (const key of [keys].flat()) {
        const current = this.read(key);
        const next = change(current, key);
        if (next === current) continue;
        if (next === undefined) await rm(this.pathOf(key)).then(() => syncPath(this.location));
        else await replaceFile(this.pathOf(key), next);
      }
    });
  }

  close(): Promise<void> {
    return Promise.resolve();
  }
}
