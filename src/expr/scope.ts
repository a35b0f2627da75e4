import type { Value } from './values.js';

export type Eventually<T> = T | Promise<T>;

/** A Map fits. */
export interface Namespace {
  get(name: string): Value;
  keys(): Iterable<string>;
}

/** Functions that need a higher layer, which hands them in. */
export type ProvidedName = 'user' | 'dacs_admin' | 'vfs' | 'password';
export type Provided = Partial<Record<ProvidedName, (args: readonly Value[]) => Eventually<Value>>>;

export interface Surroundings {
  /** Where relative paths start. */
  readonly home: string;
  /** Milliseconds since the epoch. */
  readonly now: () => number;
  readonly namespaces: Readonly<Record<string, Namespace>>;
  readonly provided?: Provided;
}

export const READ_ONLY_NAMESPACES: ReadonlySet<string> = new Set(['Args', 'Env']);

/**
 * The variables that expressions see. Assignments stay in the scope,
 * so one request never changes what another reads.
 */
export class Scope {
  private assigned: Map<string, Map<string, Value>> | undefined;

  constructor(readonly surroundings: Surroundings) {}

  /** A copy with more namespaces or functions. */
  extend(namespaces: Surroundings['namespaces'], provided: Provided = {}): Scope {
    const outer = this.surroundings;
    const inner = new Scope({
      ...outer,
      namespaces: { ...outer.namespaces, ...namespaces },
      provided: { ...outer.provided, ...provided },
    });
    for (const [namespace, variables] of this.assigned ?? []) {
      for (const [name, value] of variables) inner.set(namespace, name, value);
    }
    return inner;
  }

  /** The same variables, assignments to come included, with other functions. */
  providing(provided: Provided): Scope {
    const { surroundings } = this;
    const inner = new Scope({
      ...surroundings,
      provided: { ...surroundings.provided, ...provided },
    });
    inner.assigned = this.assigned ??= new Map();
    return inner;
  }

  private given(namespace: string): Namespace | undefined {
    const { namespaces } = this.surroundings;
    return Object.hasOwn(namespaces, namespace) ? namespaces[namespace] : undefined;
  }

  get(namespace: string, name: string): Value {
    const assigned = this.assigned?.get(namespace);
    return assigned?.has(name) ? assigned.get(name) : this.given(namespace)?.get(name);
  }

  set(namespace: string, name: string, value: Value): void {
    if (READ_ONLY_NAMESPACES.has(namespace)) throw new Error(`${namespace} is read-only`);
    this.assigned ??= new Map();
    const variables = this.assigned.get(namespace) ?? new Map<string, Value>();
    this.assigned.set(namespace, variables.set(name, value));
  }

  names(namespace: string): string[] {
    const given = this.given(namespace)?.keys() ?? [];
    return [...new Set([...given, ...(this.assigned?.get(namespace)?.keys() ?? [])])];
  }

  /** Undoes every assignment in a namespace. */
  reset(namespace: string): void {
    this.assigned?.delete(namespace);
  }
}
