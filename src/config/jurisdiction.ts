import { join } from 'node:path';
import type { Scope, Surroundings } from '../expr/scope.js';
import { toText } from '../expr/values.js';
import type { Naming } from '../names/identity.js';
import type { StoreAddress, StorePool } from '../store/open.js';
import type { Store } from '../store/store.js';
import { DIRECTIVES, type DirectiveName, type DirectiveValue } from './directives.js';
import { mergeDefinitions, type Layer } from './merge.js';
import type { Block } from './parse.js';
import type { Problems } from './problems.js';
import { SettingReader, valuesOf, type Setting } from './settings.js';
import { parseValue, type Spec } from './types.js';
import type { UriPattern } from './uri.js';
import { Variables } from './variables.js';

/** What the jurisdictions of one configuration have in common. */
export interface Common {
  readonly surroundings: Surroundings;
  readonly predefined: ReadonlyMap<string, string>;
  readonly stores: StorePool;
  /** In place of the usual file, for an item type that has no VFS line. */
  readonly defaultStore: ((itemType: string) => Store) | undefined;
  /** For the stack of a dacsauth() call: the jurisdiction whose expression makes it. */
  readonly outer: Jurisdiction | undefined;
  readonly problems: Problems;
  readonly jurisdictions: readonly Jurisdiction[];
}

const DEFAULT_FILES = new Map([
  ['federation_keys', 'federation_keyfile'],
  ['auth_token_keys', 'auth_token_keys'],
  ['revocations', 'acls/revocations'],
  ['acls', 'acls'],
]);

/** One Jurisdiction section, merged with the sections that it overrides. */
export class Jurisdiction {
  readonly variables: Variables;
  readonly reader: SettingReader;
  readonly naming: Naming;
  /** The Auth, Roles and Client clauses, in the order in which they run. */
  readonly clauses: readonly Block[];
  /** For each directive, the lines of each section, most specific first. */
  readonly lines = new Map<DirectiveName, Setting<unknown>[][]>();
  private readonly constants = new Map<DirectiveName, unknown>();
  private readonly stores = new Map<string, Store>();

  constructor(
    readonly uri: UriPattern,
    readonly section: Block,
    layers: readonly Layer[],
    private readonly common: Common,
  ) {
    const { surroundings, problems } = common;
    const specs = Object.entries(DIRECTIVES) as [DirectiveName, Spec][];
    const defaults = new Map(common.predefined);
    for (const [name, spec] of specs) if (spec.default) defaults.set(name, spec.default);
    const definitions = mergeDefinitions(layers);
    this.variables = new Variables(definitions, defaults, surroundings, problems);
    this.reader = new SettingReader(this.variables, surroundings.home, problems);
    for (const layer of layers) for (const each of layer.variables) this.variables.dependence(each);

    for (const [name, spec] of specs) {
      const lines = layers.map(({ directives }) =>
        this.reader.readAll(
          directives.filter((each) => each.name === name),
          spec,
        ),
      );
      this.lines.set(name, lines);
      if (!lines.flat().some(({ varies }) => varies)) this.constants.set(name, this.resolve(name));
    }
    this.naming = {
      federation: this.setting('FEDERATION_NAME'),
      jurisdiction: this.setting('JURISDICTION_NAME'),
      ignoreCase: this.setting('NAME_COMPARE') === 'nocase',
    };
    this.clauses = layers.toReversed().flatMap(({ block }) => block.children);
  }

  get home(): string {
    return this.common.surroundings.home;
  }

  /** Such as `EX::HQ`. */
  get fullName(): string {
    return `${this.naming.federation}::${this.naming.jurisdiction}`;
  }

  /** Made from the flags of dacsauth or dacsauth(), and not from a file. */
  get isStandalone(): boolean {
    return this.common.defaultStore !== undefined;
  }

  get outer(): Jurisdiction | undefined {
    return this.common.outer;
  }

  get pool(): StorePool {
    return this.common.stores;
  }

  now(): number {
    return this.common.surroundings.now();
  }

  /** Every section of this configuration. */
  get everywhere(): readonly Jurisdiction[] {
    return this.common.jurisdictions;
  }

  /** The sections of this configuration that belong to the same federation, this one too. */
  get federation(): Jurisdiction[] {
    const { federation } = this.naming;
    return this.common.jurisdictions.filter(({ naming }) => naming.federation === federation);
  }

  private resolve(name: DirectiveName, scope = this.variables.scope()): unknown {
    const spec: Spec = DIRECTIVES[name];
    const lines = this.lines.get(name) ?? [];
    if (spec.repeats === 'all') return valuesOf(lines.flat(), scope);
    for (const section of lines) {
      const values = valuesOf(section, scope);
      if (values.length > 0) return spec.repeats ? values : values[0];
    }
    if (spec.default === undefined) return spec.repeats ? [] : undefined;
    return parseValue(spec.type, spec.default, this.home);
  }

  /** A directive's value for a request's scope or, without one, for no request. */
  setting<N extends DirectiveName>(name: N, scope?: Scope): DirectiveValue<N> {
    const value =
      this.constants.get(name) ??
      (this.constants.has(name) ? undefined : this.resolve(name, scope));
    return value as DirectiveValue<N>;
  }

  /** Whether these directives have one value for every request, and for good. */
  isConstant(...names: DirectiveName[]): boolean {
    return names.every((name) => this.constants.has(name));
  }

  /** Whether every directive has. */
  get isAllConstant(): boolean {
    return this.constants.size === this.lines.size;
  }

  variable(name: string, scope = this.variables.scope()): string | undefined {
    const value = scope.get('Conf', name);
    return value === undefined ? undefined : toText(value);
  }

  /** Where a VFS line puts the item type, if one does. */
  configuredStore(itemType: string): StoreAddress | undefined {
    return this.setting('VFS').find((line) => line.itemType === itemType)?.address;
  }

  store(itemType: string): Store {
    let store = this.stores.get(itemType);
    if (!store) {
      const file = DEFAULT_FILES.get(itemType);
      const address = this.configuredStore(itemType) ?? {
        scheme: file === undefined ? 'dacs-sqlite' : 'dacs-fs',
        path: join(this.home, file ?? 'dacs.db'),
      };
      const other = this.configuredStore(itemType) ? undefined : this.common.defaultStore;
      store = other?.(itemType) ?? this.pool.open(address, itemType);
      this.stores.set(itemType, store);
    }
    return store;
  }
}
