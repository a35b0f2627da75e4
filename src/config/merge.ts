import { parse, type Node } from '../expr/parser.js';
import { didYouMean } from '../text/messages.js';
import { DIRECTIVES } from './directives.js';
import type { Block } from './parse.js';
import type { Problems } from './problems.js';
import type { Statement } from './scanner.js';
import { define } from './settings.js';
import { specIn } from './types.js';
import type { Definition } from './variables.js';
import { withoutEffectWarning } from './without-effect.js';

/** A section's lines, compiled. */
export interface Layer {
  readonly block: Block;
  readonly directives: readonly Definition[];
  readonly variables: readonly Definition[];
}

function defineVariable(statement: Statement, problems: Problems): Definition {
  let name = /^\$\{Conf::([^}]*)/.exec(statement.source)?.[1] ?? '';
  const definition = define(statement, problems, (source): Node => {
    const node = parse(source);
    if (node.kind !== 'assign' || node.target.namespace !== 'Conf') {
      throw new Error('write EVAL ${Conf::name} = expression');
    }
    name = node.target.name;
    if (specIn(DIRECTIVES, name)) throw new Error(`${name} is a directive; write it without EVAL`);
    return node.value;
  });
  return { ...definition, name };
}

/** Never quotes what is not shaped like a name: a stray line may be the rest of a secret. */
export function unknownDirective(name: string, known: readonly string[]): string {
  if (!/^[A-Za-z_]+\*?$/.test(name)) return 'this line does not start with the name of a directive';
  return `${name}: unknown directive${didYouMean(name, known) || ', or one that belongs elsewhere'}`;
}

export function compileLayer(block: Block, problems: Problems): Layer {
  const directives: Definition[] = [];
  const variables: Definition[] = [];
  for (const statement of block.statements) {
    const { name } = statement;
    // Of two EVAL lines in one section the later wins, as an assignment would.
    if (name === 'EVAL') variables.unshift(defineVariable(statement, problems));
    else if (specIn(DIRECTIVES, name)) directives.push(define(statement, problems));
    else {
      const warning = withoutEffectWarning(name);
      if (warning === undefined)
        problems.error(statement, unknownDirective(name, ['EVAL', ...Object.keys(DIRECTIVES)]));
      else {
        problems.warn(statement, warning);
        directives.push(define(statement, problems));
      }
    }
  }
  return { block, directives, variables };
}

/** The definitions of each Conf variable. Layers, and so definitions, come most specific first. */
export function mergeDefinitions(layers: readonly Layer[]): Map<string, Definition[]> {
  const merged = new Map<string, Definition[]>();
  for (const definition of layers.flatMap((layer) => [...layer.directives, ...layer.variables])) {
    const list = merged.get(definition.name) ?? [];
    list.push(definition);
    merged.set(definition.name, list);
  }
  return merged;
}
