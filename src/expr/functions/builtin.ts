import type { Eventually, Scope } from '../scope.js';
import { toText, type Value } from '../values.js';

export interface Builtin {
  readonly usage: string;
  readonly meaning: string;
  readonly arity: readonly [least: number, most: number];
  /** Set where the same arguments may give another result later. */
  readonly dependsOn?: 'clock' | 'request';
  /** May return a promise, and so cannot give a directive its value. */
  readonly waits?: boolean;
  /** Throws if this first argument, known at load, can never work. */
  readonly check?: (first: string) => unknown;
  /** The same for all the arguments. Those that are not constants are undefined. */
  readonly checkAll?: (args: readonly (string | undefined)[]) => void;
  readonly run: (args: readonly Value[], scope: Scope) => Eventually<Value>;
}

export type Builtins = Readonly<Record<string, Builtin>>;

/** The entry that a keyword argument, in any case, picks. */
export function choose<T>(keyword: Value, choices: Readonly<Record<string, T>>): T {
  const key = toText(keyword).toLowerCase();
  const chosen = Object.hasOwn(choices, key) ? choices[key] : undefined;
  if (chosen === undefined) throw new Error(`expected one of ${Object.keys(choices).join(', ')}`);
  return chosen;
}
