import type { Jurisdiction } from '../config/jurisdiction.js';
import { foldCase } from '../names/identity.js';
import { WatchedFile } from '../store/watched-file.js';
import { Account } from './account.js';
import { parseApacheFile, type ApacheFile } from './htpasswd.js';
import { sourcesOf, type OutsideSource } from './sources.js';

const files = new WeakMap<OutsideSource, WatchedFile<ApacheFile>>();

function fileOf(source: OutsideSource): ApacheFile | undefined {
  if (source.file === undefined) return undefined;
  const file = files.get(source) ?? new WatchedFile(source.file, parseApacheFile);
  files.set(source, file);
  return file.read();
}

/** A directory or a provider cannot be asked here, so it may have anybody. */
function mayHave(source: OutsideSource, username: string): boolean {
  return fileOf(source)?.spellings.has(foldCase(username)) ?? true;
}

async function hasExactly(jurisdiction: Jurisdiction, username: string): Promise<boolean> {
  const account = await Account.of(jurisdiction, username);
  return (
    (account.entries.length > 0 && account.username === username) ||
    sourcesOf(account.jurisdiction).outside.some((each) => fileOf(each)?.byUser.has(username))
  );
}

/** Whether the stores and password files of a jurisdiction have an account for each spelling. */
export async function areTwoAccounts(
  at: Jurisdiction,
  one: string,
  other: string,
): Promise<boolean> {
  return one !== other && (await hasExactly(at, one)) && hasExactly(at, other);
}

/** Whether a file, directory or provider of the account's home may have a user of this name. */
export function mayBeOutside(
  { jurisdictions, username }: Account,
  ...kinds: OutsideSource['kind'][]
): boolean {
  return jurisdictions
    .flatMap((each) => sourcesOf(each).outside)
    .some(
      (source) => ['named', 'opaque', ...kinds].includes(source.kind) && mayHave(source, username),
    );
}

/** Whether a password file of the account's home lists the name. */
export function isInPasswordFile({ jurisdictions, username }: Account): boolean {
  return jurisdictions
    .flatMap((each) => sourcesOf(each).outside)
    .some((source) => fileOf(source)?.byUser.has(username));
}

function mayHaveExisted(account: Account): boolean {
  return (
    account.entries.some(({ record }) => record.created === undefined) ||
    mayBeOutside(account, 'factor')
  );
}

/** The accounts that a record of version 1, which names no home, may belong to. */
export async function claimantsOf(
  jurisdictions: readonly Jurisdiction[],
  username: string,
): Promise<Account[]> {
  const all: Account[] = [];
  for (const jurisdiction of jurisdictions) {
    if (!all.some((account) => account.isAt(jurisdiction.fullName)))
      all.push(await Account.of(jurisdiction, username));
  }
  if (all.length === 1) return all;
  // Older accounts first, so that adding a name in one home takes nothing from another.
  const older = all.filter(mayHaveExisted);
  const newer = all.filter(({ entries }) => entries.length > 0);
  return [older, newer].find((accounts) => accounts.length > 0) ?? all;
}
