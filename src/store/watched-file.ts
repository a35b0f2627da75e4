import { readFileSync, statSync } from 'node:fs';
import { decodeFile } from '../text/decode.js';

// File times are coarse, so a change this soon after another may leave them as they were.
const SETTLING_MS = 25;

/** A text file's parsed content, parsed again whenever the file has changed. */
export class WatchedFile<T> {
  private cache: { stamp: string; settled: boolean; bytes: Buffer; content: T } | undefined;

  constructor(
    readonly path: string,
    private readonly parse: (text: string) => T,
  ) {}

  /** Undefined if there is no such file. `distrust` compares the bytes, whatever the times say. */
  read(distrust = false): T | undefined {
    const stats = statSync(this.path, { throwIfNoEntry: false });
    if (!stats) return undefined;
    if (!stats.isFile()) throw new Error(`${this.path} must be a regular file`);
    const stamp = `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}`;
    const { cache } = this;
    if (cache?.stamp === stamp && cache.settled && !distrust) return cache.content;
    const settled = Math.abs(Date.now() - stats.ctimeMs) > SETTLING_MS;
    const bytes = readFileSync(this.path);
    const content = cache?.bytes.equals(bytes)
      ? cache.content
      : this.parse(decodeFile(bytes, this.path));
    this.cache = { stamp, settled, bytes, content };
    return content;
  }
}
