import { compileNode } from '../expr/compile.js';
import type { Variable } from '../expr/lexer.js';
import { parse, type Node } from '../expr/parser.js';
import type { Scope } from '../expr/scope.js';
import { toText } from '../expr/values.js';
import { messageOf } from '../text/messages.js';
import type { Place, Problems } from './problems.js';
import type { Statement } from './scanner.js';
import { parseValue, type Spec } from './types.js';
import type { Definition, Variables } from './variables.js';

/** One line's typed value. Undefined stands for undef(). */
export interface Setting<T> extends Place {
  readonly name: string;
  readonly source: string;
  readonly varies: boolean;
  readonly reads: readonly Variable[];
  /** The value before it is given its type. */
  readonly text: (scope: Scope) => string | undefined;
  readonly value: (scope: Scope) => T | undefined;
}

export function define(
  statement: Statement,
  problems: Problems,
  toNode: (source: string) => Node = parse,
): Definition {
  const expression = problems.attempt(statement, statement.name, () => {
    if (statement.isLiteral) return compileNode({ kind: 'constant', value: statement.source });
    if (statement.source === '') throw new Error('the value is missing');
    if (statement.source.startsWith('=')) throw new Error('leave out the "=" after the name');
    const compiled = compileNode(toNode(statement.source));
    for (const [name, builtin] of compiled.calls) {
      if (builtin.waits) throw new Error(`${name}() works only in an expression that runs later`);
    }
    return compiled;
  });
  return { ...statement, expression };
}

/** Gives lines their types, for one jurisdiction. */
export class SettingReader {
  constructor(
    private readonly variables: Variables,
    readonly home: string,
    readonly problems: Problems,
  ) {}

  /** Undefined if the line is faulty, which goes to the problems. */
  read<T>(definition: Definition, spec: Pick<Spec<T>, 'type' | 'fixed'>): Setting<T> | undefined {
    const { variables, home, problems } = this;
    const { name, source, file, line } = definition;
    const reads = definition.expression?.reads ?? [];
    const dependence = variables.dependence(definition);
    const written = (scope: Scope): string | undefined => {
      const value = variables.evaluate(definition, scope);
      return value === undefined ? undefined : toText(value);
    };
    return problems.attempt(definition, name, (): Setting<T> => {
      if (dependence === 'nothing') {
        const text = written(variables.scope());
        const warn = (message: string): void => problems.warn(definition, `${name}: ${message}`);
        const value =
          text === undefined ? text : spec.type.parse(text, { home, fromRequest: false, warn });
        return {
          name,
          source,
          file,
          line,
          reads,
          varies: false,
          text: () => text,
          value: () => value,
        };
      }
      if (spec.type.isSource) {
        throw new Error(
          `the ${dependence} may not supply the source of an expression; put it in 'single quotes'`,
        );
      }
      if (spec.fixed) throw new Error(`it is read once, so it cannot depend on the ${dependence}`);
      const value = (scope: Scope): T | undefined => {
        try {
          const text = written(scope);
          return text === undefined
            ? text
            : parseValue(spec.type, text, home, dependence === 'request');
        } catch (error) {
          throw new Error(`${file}:${line}: ${name}: ${messageOf(error)}`, { cause: error });
        }
      };
      return { name, source, file, line, reads, varies: true, text: written, value };
    });
  }

  /** Reads the lines of one section or clause that share a name. */
  readAll<T>(definitions: readonly Definition[], spec: Spec<T>): Setting<T>[] {
    const settings = definitions
      .flatMap((definition) => this.read(definition, spec) ?? [])
      .filter(({ varies, text }) => varies || text(this.variables.scope()) !== undefined);
    const [first, ...others] = settings;
    for (const other of spec.repeats ? [] : others) {
      this.problems.error(other, `${other.name}: it is given already, on line ${first?.line}`);
    }
    return settings;
  }
}

export function valuesOf<T>(settings: readonly Setting<T>[], scope: Scope): T[] {
  const values: T[] = [];
  for (const setting of settings) {
    const value = setting.value(scope);
    if (value !== undefined) values.push(value);
  }
  return values;
}
