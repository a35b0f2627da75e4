// An API key or a passkey shows only a name. These find the directory entry that it stands for.
import type { Account } from '../accounts/account.js';
import { sourcesOf } from '../accounts/sources.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Log } from '../log/log.js';
import { passkey } from '../modules/passkey.js';
import { passwd } from '../modules/passwd.js';
import {
  NO_DIRECTORY,
  type DirectorySources,
  type Reading,
} from '../sessions/directory-sources.js';
import { messageOf } from '../text/messages.js';
import type { AuthClause } from './clause.js';
import { refreshMsOf } from './directory-clause.js';
import { mayRename } from './early-revocation.js';
import { readEntry, readerOf, type EntryReader, type Wanted } from './entry-reader.js';
import { keyFor, reasonOf } from './followed-entries.js';
import { isSecondFactor } from './second-factor.js';
import { stacksOf } from './stacks.js';

type Read = (reader: EntryReader, wanted: Wanted) => Promise<Reading | undefined>;

function atOnce(log: Log): Read {
  return async (reader, wanted) => {
    const at = reader.clause.jurisdiction.now();
    try {
      return { ...(await readEntry(reader, wanted, log)), key: keyFor(reader, wanted), at };
    } catch (error) {
      log.write('error', messageOf(error), { clause: reader.clause.id });
      return undefined;
    }
  };
}

function renames(clause: AuthClause): boolean {
  return mayRename(clause, clause.jurisdiction.variables.scope());
}

/** Sections may each have their own copy of one clause. */
function hasSourcesOf(here: Jurisdiction, other: Jurisdiction): boolean {
  const own = new Set(sourcesOf(here).outside.map(({ description }) => description));
  return sourcesOf(other).outside.every(({ description }) => own.has(description));
}

/** Whether a name that no directory finds can be nobody's, if it has no password account. */
async function knowsEverybody({ jurisdiction, jurisdictions }: Account): Promise<boolean> {
  const own = stacksOf(jurisdiction).auth;
  const clauses = jurisdictions.flatMap((each) => stacksOf(each).auth);
  for (const clause of clauses.filter((each) => !isSecondFactor(each))) {
    const target = clause.constant('URL');
    if (renames(clause)) return false;
    if (target === passwd || target === passkey) continue;
    const isAsked =
      own.some(({ block }) => block === clause.block) ||
      hasSourcesOf(jurisdiction, clause.jurisdiction);
    if (!isAsked || !(await readerOf(clause))?.needs.findsByUsername) return false;
  }
  return true;
}

/**
 * Gives no entry for a password account, or for a user who may be a provider's. A string is why the
 * user is refused, and undefined means that a directory cannot be read.
 */
export async function entryByName(
  account: Account,
  log: Log,
  read = atOnce(log),
): Promise<DirectorySources | string | undefined> {
  const { jurisdiction, username } = account;
  if (account.entries.length > 0 || refreshMsOf(jurisdiction) === 0) return NO_DIRECTORY;
  const wanted = { typed: username, username };
  let unknown: Reading | undefined;
  for (const clause of stacksOf(jurisdiction).auth) {
    const reader = isSecondFactor(clause) || renames(clause) ? undefined : await readerOf(clause);
    if (!reader) continue;
    const reading = await read(reader, wanted);
    if (!reading) return undefined;
    const { dn, id, refusal } = reading;
    if (refusal === 'unknown') unknown = reading;
    else if (dn === undefined) return reasonOf(reading);
    else {
      // The user may have roles that a reader does not see.
      const givesRoles = reader.givesRoles && !reader.needs.readsAsUser;
      const entry = { ...wanted, clause: clause.id, dn, id, givesRoles, givesProfile: true };
      const readings = [{ ...reading, key: keyFor(reader, entry) }];
      return { ...NO_DIRECTORY, entries: [entry], readings };
    }
  }
  return unknown && (await knowsEverybody(account)) ? reasonOf(unknown) : NO_DIRECTORY;
}
