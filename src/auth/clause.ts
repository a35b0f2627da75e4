import type { Jurisdiction } from '../config/jurisdiction.js';
import { unknownDirective } from '../config/merge.js';
import type { Block } from '../config/parse.js';
import { describePlace, type Place } from '../config/problems.js';
import { define, valuesOf, type Setting } from '../config/settings.js';
import { expression, specIn, text, type Spec, type Specs, type ValueOf } from '../config/types.js';
import type { Expression } from '../expr/compile.js';
import type { Scope } from '../expr/scope.js';
import type { Value } from '../expr/values.js';
import { messageOf } from '../text/messages.js';
import type { Pairs } from '../text/url-encoding.js';
import {
  isUnescaped,
  type AUTH_DIRECTIVES,
  type Option,
  type ROLES_DIRECTIVES,
} from './clause-directives.js';

/** Directives that belong to one module, and reach it as options. */
const MODULE_DIRECTIVE = /^(LDAP|CERT|OIDC|TGMA|INFOCARD)_[A-Z_]+\*?$/;

type Hook = 'PREDICATE' | 'INIT*' | 'URL*' | 'EXPR' | 'EXIT*';

export type AuthClause = Clause<typeof AUTH_DIRECTIVES>;
export type RolesClause = Clause<typeof ROLES_DIRECTIVES>;
export type AnyClause = AuthClause | RolesClause;

export function located(place: Place & { name: string }, error: unknown): Error {
  return new Error(`${describePlace(place)}: ${place.name}: ${messageOf(error)}`, {
    cause: error,
  });
}

/** An Auth, Roles or Client clause, with its lines compiled. Faults go to the jurisdiction's problems. */
export class Clause<S extends Specs> {
  readonly id: string;
  /** Includes the names of faulty lines, which are not to be reported as missing too. */
  readonly written = new Set<string>();
  /** OPTION lines and module directives. */
  readonly options: Setting<Option>[] = [];
  private readonly settings = new Map<string, Setting<unknown>[]>();

  constructor(
    readonly block: Block,
    private readonly specs: S,
    readonly jurisdiction: Jurisdiction,
  ) {
    const { reader } = jurisdiction;
    this.id = block.attributes.get('id') ?? '';
    // DACS spells a Roles clause's EXPR both ways.
    const nameOf = ({ name }: { name: string }): string =>
      name === 'EXPR*' && block.name === 'Roles' ? 'EXPR' : name;
    for (const name of new Set(block.statements.map(nameOf))) {
      const statements = block.statements.filter((statement) => nameOf(statement) === name);
      const spec = specIn(specs, name) ?? moduleDirective(name);
      if (!spec) {
        for (const each of statements)
          reader.problems.error(each, unknownDirective(name, Object.keys(specs)));
        continue;
      }
      const definitions = statements.map((each) => define(each, reader.problems));
      const settings = reader.readAll(definitions, spec);
      if (settings.length > 0 || definitions.some((each) => !reader.read(each, spec)))
        this.written.add(name);
      if (name === 'OPTION' || !specIn(specs, name))
        this.options.push(...(settings as Setting<Option>[]));
      else this.settings.set(name, settings);
    }
  }

  lines<N extends keyof S & string>(
    name: N,
  ): readonly Setting<ReturnType<S[N]['type']['parse']>>[] {
    return (this.settings.get(name) ?? []) as Setting<ReturnType<S[N]['type']['parse']>>[];
  }

  value<N extends keyof S & string>(name: N, scope: Scope): ValueOf<S[N]> {
    const spec = this.specs[name] as Spec;
    const values = valuesOf(this.lines(name), scope);
    if (values.length === 0 && spec.required) throw new Error(`clause ${this.id} has no ${name}`);
    return (spec.repeats ? values : values[0]) as ValueOf<S[N]>;
  }

  /** The value, where it is known without a request. */
  constant<N extends keyof S & string>(name: N): ReturnType<S[N]['type']['parse']> | undefined {
    const [line] = this.lines(name);
    return line?.varies === false ? line.value(this.jurisdiction.variables.scope()) : undefined;
  }

  /** Changes the value of a directive whose meaning depends on another. */
  refine<N extends keyof S & string>(
    name: N,
    change: (value: ReturnType<S[N]['type']['parse']>) => ReturnType<S[N]['type']['parse']>,
  ): void {
    const refined = this.lines(name).map((line) => ({
      ...line,
      value(scope: Scope) {
        const value = line.value(scope);
        return value === undefined ? value : change(value);
      },
    }));
    this.settings.set(name, refined);
  }

  has(name: keyof S & string): boolean {
    return this.lines(name).length > 0;
  }

  /** Runs an expression, if the clause has it. An error names its line. */
  async run(name: Hook, scope: Scope): Promise<Value> {
    const [line] = (this.settings.get(name) ?? []) as Setting<Expression>[];
    if (!line) return undefined;
    try {
      return await line.value(scope)?.run(scope);
    } catch (error) {
      throw located(line, error);
    }
  }

  /** The directives that a module is told about, or those of them that are named. */
  directives(scope: Scope, only?: readonly string[]): Pairs {
    const passed: [string, string][] = [];
    for (const [name, [line]] of this.settings) {
      if (only && !only.includes(name)) continue;
      const written = this.specs[name]?.repeats ? undefined : line?.text(scope);
      if (written !== undefined) passed.push([name, written]);
    }
    return passed;
  }
}

function moduleDirective(name: string): Spec<Option> | undefined {
  if (!MODULE_DIRECTIVE.test(name)) return undefined;
  const { parse, label, isSource } = name.endsWith('*') ? expression : text;
  return {
    meaning: '',
    repeats: 'section',
    fixed: isUnescaped(name),
    type: {
      label,
      isSource,
      parse(written, reading) {
        parse(written, reading);
        // A module takes one pair of quotes off an option, which a directive's value must not lose.
        return [name, isSource ? written : `"${written}"`];
      },
    },
  };
}
