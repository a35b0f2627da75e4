import { join } from 'node:path';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { identityFunctions, isAdministrator, isUser } from '../credentials/identity-functions.js';
import type { Provided } from '../expr/scope.js';
import { fromBoolean, toText } from '../expr/values.js';
import { lowerCase } from '../names/spelling.js';
import { parseUserPattern, type Person, type UserPattern } from '../names/user-pattern.js';
import { FolderStore } from '../store/file-store.js';
import type { SignedIn } from './assurance.js';

// Group files are not read, so a user may or may not be a member. A request is granted only if it
// would be granted either way. The same goes for the roles that an API key's owner may have.

const MAX_GUESSES = 256;

/** The place of each group file, by `jur/name.grp` in lower case. */
export type GroupFiles = ReadonlyMap<string, string>;

export async function groupFilesOf(jurisdiction: Jurisdiction): Promise<GroupFiles> {
  if (!jurisdiction.configuredStore('groups')) return new Map();
  const store = jurisdiction.store('groups');
  const keys = await store.keys();
  for (const folder of store instanceof FolderStore ? store.subfolders() : []) {
    const names = await new FolderStore(join(store.location, folder)).keys();
    keys.push(...names.map((name) => `${folder}/${name}`));
  }
  return new Map(keys.map((key) => [lowerCase(key), join(store.location, key)]));
}

/** Who is asking, as rules can test it. */
export interface Who {
  readonly people: readonly SignedIn[];
  readonly is: (name: string) => boolean;
  readonly functions: Provided;
}

/** Describes the signed-in users in the form that rules test. */
export function whoIs(
  jurisdiction: Jurisdiction,
  people: readonly Person[],
  isMember?: (name: string) => boolean,
): Who {
  const is = (name: string): boolean =>
    isUser(name, jurisdiction, people) || (isMember?.(name) ?? false);
  const user: Provided['user'] = ([name]) => fromBoolean(is(toText(name)));
  const isAdminRole = ({ kind, jurisdiction: place = '', name }: UserPattern): boolean =>
    kind === 'role' && (isMember?.(`%${place}:${name}`) ?? false);
  const dacs_admin: Provided['dacs_admin'] = () =>
    fromBoolean(
      isAdministrator(jurisdiction, people) ||
        jurisdiction.setting('ADMIN_IDENTITY').some(isAdminRole),
    );
  return {
    people,
    is,
    functions: { ...identityFunctions(jurisdiction, people), user, dacs_admin },
  };
}

function fileFor(text: string, groups: GroupFiles, { naming }: Jurisdiction): string | undefined {
  if (!text.includes('%')) return undefined;
  const { kind, jurisdiction = naming.jurisdiction, name } = parseUserPattern(text);
  return kind === 'role' ? groups.get(lowerCase(`${jurisdiction}/${name}.grp`)) : undefined;
}

function roleIn(text: string): string | undefined {
  return text.includes('%') && parseUserPattern(text).kind === 'role' ? text : undefined;
}

/** Throws if `refuses` would be true for a member of any of the groups that it asks about. */
export async function requireNoGroupRefuses(
  groups: GroupFiles,
  jurisdiction: Jurisdiction,
  people: readonly Person[],
  refuses: (who: Who) => Promise<boolean>,
): Promise<void> {
  const lacksRoles = people.some((person) => person.hasUnknownRoles);
  if ((groups.size === 0 && !lacksRoles) || people.length === 0) return;
  const why = lacksRoles
    ? "an API key may lack some of its owner's roles"
    : 'group files are not read';
  const guesses = [new Map<string, boolean>()];
  for (const guess of guesses) {
    const isMember = (name: string): boolean => {
      const file = lacksRoles ? roleIn(name) : fileFor(name, groups, jurisdiction);
      if (file === undefined) return false;
      if (!guess.has(file)) {
        guesses.push(new Map(guess).set(file, true));
        guess.set(file, false);
      }
      return guess.get(file) === true;
    };
    const isRefused = await refuses(whoIs(jurisdiction, people, isMember));
    const files = [...guess.keys()].filter((file) => guess.get(file));
    if (files.length > 0 && (isRefused || guesses.length > MAX_GUESSES))
      throw new Error(`the decision depends on ${files.join(', ')}, and ${why}`);
  }
}
