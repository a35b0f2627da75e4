import { existsSync, type Stats } from 'node:fs';
import { mkdir, open, realpath, rename, rm, stat, type FileHandle } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode } from '../text/messages.js';

const LOCK_WAIT_MS = 10_000;

export async function syncPath(path: string): Promise<void> {
  const handle = await open(path, 'r');
  await handle.sync().finally(() => handle.close());
}

/** A file that root writes must stay readable to the server's own user. */
async function handOver(file: FileHandle, { uid, gid }: Stats): Promise<void> {
  await file.chown(uid, gid).catch(async (error: unknown) => {
    if (!hasCode(error, 'EPERM')) throw error;
    await file.chown(-1, gid).catch(() => undefined);
  });
}

/** Creates an empty file, unreadable to others, unless one is there. */
export async function ensurePrivateFile(path: string): Promise<void> {
  if (existsSync(path)) return;
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  const file = await open(path, 'a', 0o600);
  try {
    await handOver(file, await stat(dirname(path)));
  } finally {
    await file.close();
  }
}

/**
 * Replaces a file atomically: readers see all of the old text or all of the new. The mode, the
 * owner and any symbolic link stay. Call it under a lock, which makes one temporary name enough.
 */
export async function replaceFile(name: string, text: string, forcePrivate = false): Promise<void> {
  const exists = existsSync(name);
  const path = exists ? await realpath(name) : name;
  const model = await stat(exists ? path : dirname(path));
  // The file's own name may already be as long as a name can be.
  const short = Buffer.from(basename(path)).subarray(0, 240).toString();
  const temporary = join(dirname(path), `.${short}.new`);
  await rm(temporary, { force: true });
  const file = await open(temporary, 'wx', 0o600);
  try {
    await file.writeFile(text);
    await handOver(file, model);
    if (exists) await file.chmod(model.mode & (forcePrivate ? 0o700 : 0o777));
    await file.sync();
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  } finally {
    await file.close();
  }
  await syncPath(dirname(path));
}

type TryLock = (descriptor: number) => boolean;
let locker: Promise<TryLock> | undefined;

// Node has no file locks of its own.
async function loadLocker(): Promise<TryLock> {
  const { default: koffi } = await import('koffi');
  const flock = koffi.load(null).func('int flock(int descriptor, int operation)');
  const EXCLUSIVE_WITHOUT_WAITING = 6;
  return (descriptor) => flock(descriptor, EXCLUSIVE_WITHOUT_WAITING) === 0;
}

// The system releases this lock when its holder dies, so none is ever stale.
async function acquire(path: string): Promise<FileHandle> {
  const tryLock = await (locker ??= loadLocker());
  const deadline = performance.now() + LOCK_WAIT_MS;
  while (performance.now() < deadline) {
    await ensurePrivateFile(path);
    const file = await open(path, 'r+');
    let held = false;
    try {
      // The last holder may have replaced the file, leaving this lock on the old one.
      held = tryLock(file.fd) && (await file.stat()).ino === (await stat(path)).ino;
    } finally {
      if (!held) await file.close();
    }
    if (held) return file;
    await sleep(1 + Math.random() * 5);
  }
  throw new Error(`another process has kept ${path} locked for ${LOCK_WAIT_MS / 1000} s`);
}

const queues = new Map<string, Promise<unknown>>();

/** Runs `work` while no other writer, in this process or another, holds the file. */
export function withLock(path: string, work: () => Promise<void>): Promise<void> {
  const queued = (queues.get(path) ?? Promise.resolve()).then(async () => {
    const lock = await acquire(path);
    await work().finally(() => lock.close());
  });
  queues.set(
    path,
    queued.catch(() => undefined),
  );
  return queued;
}
