import type { Jurisdiction } from '../config/jurisdiction.js';
import { describePlace } from '../config/problems.js';
import { foldCase, sameName, type Naming } from '../names/identity.js';
import { matchesUser, type Person, type UserPattern } from '../names/user-pattern.js';
import type { Store } from '../store/store.js';
import { isSameList } from '../text/lists.js';
import type { Definition, Member, Named } from './group-file.js';
import { readGroupFolder, type FiledGroup, type FolderContent } from './group-folder.js';

interface Group {
  readonly place: Named;
  /** Why its members are not known. It then has none below. */
  readonly fault?: string;
  readonly users: ReadonlyMap<string, Member>;
  /** Its roles and the groups in it. */
  readonly others: readonly Member[];
}

export interface ListedGroup {
  readonly name: string;
  readonly file: string;
  readonly fault: string | undefined;
  readonly members: readonly Member[];
}

type Name = Pick<Named, 'jurisdiction' | 'name'>;

/** A folder, and the one jurisdiction that it may speak for, unless it is our own. */
interface Source {
  readonly store: Store;
  readonly owner?: string;
}

const label = ({ jurisdiction, name }: Name): string => `${jurisdiction}:${name}`;

function damaged(place: Named, fault: string): Group {
  return { place, fault, users: new Map(), others: [] };
}

function misplaced(definition: Definition): string {
  const { jurisdiction, name } = definition;
  return `${describePlace(definition)}: the group ${label(definition)} belongs in ${jurisdiction}/${name}.grp`;
}

/** The groups that one jurisdiction knows, as they were at one moment. */
export class Groups {
  private readonly groups = new Map<string, Group>();
  /** The folders that cannot be listed. */
  private readonly gaps: { owner: string | undefined; fault: string }[] = [];

  constructor(
    private readonly naming: Naming,
    sources: readonly Source[],
    readonly contents: readonly FolderContent[],
  ) {
    const strays: Definition[] = [];
    for (const [index, { files, fault }] of contents.entries()) {
      const owner = sources[index]?.owner;
      if (fault !== undefined) this.gaps.push({ owner, fault });
      // Our own folder comes first, and what it has may be unknown.
      if (fault !== undefined && owner === undefined) break;
      const found = new Map<string, Group>();
      for (const file of files.filter((each) => this.speaksFor(owner, each))) {
        const twin = found.get(this.key(file))?.place.file;
        found.set(
          this.key(file),
          twin ? damaged(file, `${file.file}:1: ${twin} is the same group`) : this.groupIn(file),
        );
        strays.push(...file.definitions.filter((each) => this.speaksFor(owner, each)));
      }
      for (const [key, group] of found) if (!this.groups.has(key)) this.groups.set(key, group);
    }
    for (const each of strays)
      if (each.members.length > 0 && !this.groups.has(this.key(each)))
        this.groups.set(this.key(each), damaged(each, misplaced(each)));
  }

  private speaksFor(owner: string | undefined, { jurisdiction }: Name): boolean {
    return owner === undefined || sameName(owner, jurisdiction, this.naming);
  }

  private key(name: Name): string {
    return this.naming.ignoreCase ? foldCase(label(name)) : label(name);
  }

  private groupIn(file: FiledGroup): Group {
    if (file.errors.length > 0) return damaged(file, file.errors.join('; '));
    const own = file.definitions.filter((each) => this.key(each) === this.key(file));
    // Most likely a copy of another group's file, in which the name was not changed.
    const other = own.length === 0 && file.definitions.find(({ members }) => members.length > 0);
    if (other) return damaged(file, misplaced(other));
    const members = own.flatMap((each) => each.members);
    const users = members.filter(({ type }) => type === 'username');
    return {
      place: file,
      users: new Map(users.map((each) => [this.key(each), each])),
      others: members.filter(({ type }) => type !== 'username'),
    };
  }

  private find(name: Name): Group | undefined {
    return this.groups.get(this.key(name));
  }

  private missing(member: Member): string | undefined {
    return member.type === 'dacs' && !this.find(member)
      ? `${describePlace(member)}: the group ${label(member)} has no file`
      : undefined;
  }

  /** The group that a pattern names and all groups in it, each once, and why some are not known. */
  private within(pattern: UserPattern): { groups: Group[]; fault?: string } {
    const { naming } = this;
    const { kind, federation = naming.federation, jurisdiction = naming.jurisdiction } = pattern;
    if (kind !== 'role' || !sameName(federation, naming.federation, naming)) return { groups: [] };
    const name = { jurisdiction, name: pattern.name };
    const first = this.find(name);
    if (!first)
      return {
        groups: [],
        fault: this.gaps.find(({ owner }) => this.speaksFor(owner, name))?.fault,
      };
    const groups = new Set([first]);
    let fault: string | undefined;
    for (const group of groups) {
      fault ??= group.fault;
      for (const member of group.others.filter(({ type }) => type === 'dacs')) {
        const inner = this.find(member);
        if (inner) groups.add(inner);
        else fault ??= this.missing(member);
      }
    }
    return { groups: [...groups], fault };
  }

  private lists({ users, others }: Group, person: Person): boolean {
    const { naming } = this;
    return (
      (sameName(person.federation, naming.federation, naming) &&
        users.has(this.key({ jurisdiction: person.jurisdiction, name: person.username }))) ||
      // As in user(), the name of a group also stands for the role of that name.
      others.some(({ jurisdiction, name }) =>
        matchesUser({ kind: 'role', jurisdiction, name }, person, naming),
      )
    );
  }

  /** Whether any of the people is in any of these groups. Throws if a damaged file might say so. */
  hasMember(patterns: readonly UserPattern[], people: readonly Person[]): boolean {
    if (people.length === 0) return false;
    let doubt: string | undefined;
    for (const pattern of patterns) {
      const { groups, fault } = this.within(pattern);
      if (groups.some((group) => people.some((person) => this.lists(group, person)))) return true;
      doubt ??= fault;
    }
    if (doubt !== undefined) throw new Error(`the members of a group are not known: ${doubt}`);
    return false;
  }

  /** The users whom a group lists by name, at any depth. */
  usersIn(pattern: UserPattern): UserPattern[] {
    return this.within(pattern)
      .groups.flatMap(({ users }) => [...users.values()])
      .map(({ jurisdiction, name }) => ({ kind: 'user', jurisdiction, name }));
  }

  /** Each group under its name `JUR:name`, with what its file lists. */
  get all(): ListedGroup[] {
    return [...this.groups.values()].map(({ place, fault, users, others }) => ({
      name: label(place),
      file: place.file,
      fault,
      members: [...users.values(), ...others],
    }));
  }

  /** Every line of a sound file that names a user, a role or a group. */
  get members(): Member[] {
    return [...this.groups.values()].flatMap(({ users, others }) => [...users.values(), ...others]);
  }

  /** All that keeps the members of some group from being known. */
  get faults(): string[] {
    const inGroups = [...this.groups.values()].flatMap(
      ({ fault, others }) => fault ?? others.flatMap((member) => this.missing(member) ?? []),
    );
    return [...new Set([...this.gaps.map(({ fault }) => fault), ...inGroups])];
  }
}

function sourcesOf(jurisdiction: Jurisdiction): Source[] {
  const storeOf = (each: Jurisdiction): Store | undefined =>
    each.configuredStore('groups') && each.store('groups');
  const own = storeOf(jurisdiction);
  const others = jurisdiction.federation.flatMap((each) => {
    const store = storeOf(each);
    return store && store !== own ? { store, owner: each.naming.jurisdiction } : [];
  });
  return own ? [{ store: own }, ...others] : others;
}

const known = new WeakMap<Jurisdiction, { sources: Source[]; groups: Groups }>();

/**
 * The groups in a jurisdiction's folder, and those that the other jurisdictions of the
 * configuration define for themselves. Gives the same object until a file changes.
 */
export function groupsOf(jurisdiction: Jurisdiction): Groups {
  const last = known.get(jurisdiction);
  const sources = last?.sources ?? sourcesOf(jurisdiction);
  const contents = sources.map(({ store }) => readGroupFolder(store));
  if (last && isSameList(last.groups.contents, contents)) return last.groups;
  const groups = new Groups(jurisdiction.naming, sources, contents);
  known.set(jurisdiction, { sources, groups });
  return groups;
}
