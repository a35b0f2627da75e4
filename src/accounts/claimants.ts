import type { Jurisdiction } from '../config/jurisdiction.js';
import { foldCase } from '../names/identity.js';
import { WatchedFile } from '../store/watched-file.js';
import { Account } from './account.js';
import { parseApacheFile } from './htpasswd.js';
import { sourcesOf, type OutsideSource } from './sources.js';

const nameLists = new WeakMap<OutsideSource, WatchedFile<Set<string>>>();

function namesIn(text: string): Set<string> {
  return new Set(parseApacheFile(text).entries.map(({ username }) => foldCase(username)));
}

/** A directory or a provider cannot be asked here, so it may have anybody. */
function mayHave(source: OutsideSource, username: string): boolean {
  if (source.file === undefined) return true;
  const file = nameLists.get(source) ?? new WatchedFile(source.file, namesIn);
  nameLists.set(source, file);
  return file.read()?.has(foldCase(username)) ?? true;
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
