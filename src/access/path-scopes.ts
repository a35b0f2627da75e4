import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Reading } from '../credentials/readings.js';
import type { Namespace, Scope } from '../expr/scope.js';
import type { Value } from '../expr/values.js';
import { loosely } from './paths.js';

/** A URL as it came. */
export interface Asked {
  readonly origin: string;
  readonly path: string;
  readonly query: string;
}

const PATH_VARIABLES = { DACS: ['URI', 'CURRENT_URI'], Env: ['REQUEST_URI', 'SCRIPT_NAME'] };

/** A scope in which the variables that hold the path have other values. */
function replacingPath(scope: Scope, valueOf: (name: string) => Value): Scope {
  const replaced = ([namespace, names]: [string, string[]]): [string, Namespace] => {
    const given = scope.given(namespace);
    const get = (name: string): Value => (names.includes(name) ? valueOf(name) : given?.get(name));
    return [namespace, { get, keys: () => given?.keys() ?? [] }];
  };
  return scope.inner(Object.fromEntries(Object.entries(PATH_VARIABLES).map(replaced)));
}

/** Escapes a path as a browser would. A `%2F` in it is an escape already. */
function escaped(path: string): string {
  return path.replace(/(?:[^!-~]|["#<>?`{}]|%(?!2F))+/gi, encodeURIComponent);
}

function seeing(scope: Scope, { origin, query }: Asked, path: string): Scope {
  const target = escaped(path) + (query === '' ? '' : `?${query}`);
  const values: Record<string, string> = {
    URI: path,
    CURRENT_URI: origin + target,
    REQUEST_URI: target,
    SCRIPT_NAME: escaped(path),
  };
  return replacingPath(scope, (name) => values[name]);
}

/**
 * Gives each possible reading of a path the scopes in which rules test it. The request's own scope
 * comes first.
 */
export function readingsIn(scope: Scope, asked: Asked, paths: readonly string[]): Reading[] {
  return paths.flatMap((path, index) => {
    const folded = loosely(path) || '/';
    const loose = folded === path ? undefined : seeing(scope, asked, folded);
    if (index === 0 && escaped(path) === asked.path) return { path, scope, loose };
    const reading = { path, scope: seeing(scope, asked, path), loose };
    return index === 0 ? [{ path, scope }, reading] : reading;
  });
}

/** For a path whose readings cannot be listed: an expression that looks at it fails. */
export function unknownReading(scope: Scope, path: string): Reading {
  const fail = (name: string): never => {
    throw new Error(`${name} is not known: the path has a control character, or too many meanings`);
  };
  return { path, scope: replacingPath(scope, fail) };
}

/** Whether an Auth or Roles clause names a variable that holds the path. */
export function clausesSeePath({ clauses }: Jurisdiction): boolean {
  const names = new RegExp(`::(${Object.values(PATH_VARIABLES).flat().join('|')})\\b`, 'i');
  return clauses.some(({ statements }) => statements.some(({ source }) => names.test(source)));
}
