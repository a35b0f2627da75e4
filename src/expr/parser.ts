import { tokenize, type Token, type Variable } from './lexer.js';
import { BINARY, type BinaryOperator, type UnaryOperator } from './operators.js';
import type { Value } from './values.js';

export const MAX_NESTING = 200;

export interface Link {
  readonly operator: BinaryOperator;
  readonly ignoreCase: boolean;
  readonly operand: Node;
}

/** A run of operators is one flat `chain`, so that a long run is not deep nesting. */
export type Node =
  | { readonly kind: 'constant'; readonly value: Value }
  | { readonly kind: 'template'; readonly parts: readonly (string | Variable)[] }
  | { readonly kind: 'variable'; readonly variable: Variable }
  | { readonly kind: 'assign'; readonly target: Variable; readonly value: Node }
  | { readonly kind: 'unary'; readonly operator: UnaryOperator; readonly operand: Node }
  | { readonly kind: 'chain'; readonly first: Node; readonly rest: readonly Link[] }
  | { readonly kind: 'choice'; readonly test: Node; readonly yes: Node; readonly no: Node }
  | { readonly kind: 'index'; readonly list: Node; readonly index: Node }
  | { readonly kind: 'sequence'; readonly steps: readonly Node[] }
  | { readonly kind: 'call'; readonly name: string; readonly args: readonly Node[] };

const LOOSEST_FIRST: readonly (readonly BinaryOperator[])[] = [
  ['||'],
  ['&&'],
  ['|'],
  ['^'],
  ['&'],
  ['==', '!='],
  ['<', '<=', '>', '>='],
  ['<<', '>>'],
  ['+', '-', '.'],
  ['*', '/', '%'],
];
const COMPOUND = ['+=', '-=', '*=', '/=', '%=', '.=', '&=', '|=', '^=', '<<=', '>>=', '**='];

function sequence(steps: Node[]): Node {
  return steps.length === 1 && steps[0] ? steps[0] : { kind: 'sequence', steps };
}

function binary(first: Node, operator: BinaryOperator, operand: Node): Node {
  return { kind: 'chain', first, rest: [{ operator, ignoreCase: false, operand }] };
}

// Strings and words are not quoted back, since they may be secrets.
function describe(token: Token | undefined): string {
  if (!token) return 'the end';
  return token.kind === 'symbol' ? `"${token.text}"` : `a ${token.kind}`;
}

class Parser {
  private at = 0;
  private depth = 0;

  constructor(private readonly tokens: readonly Token[]) {}

  whole(): Node {
    if (this.tokens.length === 0) throw new Error('the expression is empty');
    const node = this.statements();
    if (this.at < this.tokens.length) this.fail('an operator or the end');
    return node;
  }

  private fail(expected: string): never {
    throw new Error(`expected ${expected}, but found ${describe(this.tokens[this.at])}`);
  }

  private sees(text: string, ahead = 0): boolean {
    const token = this.tokens[this.at + ahead];
    return token !== undefined && 'text' in token && token.text === text;
  }

  private take<T extends string>(...texts: readonly T[]): T | undefined {
    const found = texts.find((text) => this.sees(text));
    if (found !== undefined) this.at++;
    return found;
  }

  private expect(text: string): void {
    if (!this.take(text)) this.fail(`"${text}"`);
  }

  private nested(parse: () => Node): Node {
    if (++this.depth > MAX_NESTING) {
      throw new Error(`the expression is nested deeper than the limit of ${MAX_NESTING}`);
    }
    const node = parse();
    this.depth--;
    return node;
  }

  private enclosed(open: string, close: string): Node {
    this.expect(open);
    const node = this.nested(() => this.statements());
    this.expect(close);
    return node;
  }

  private statements(): Node {
    const steps: Node[] = [];
    while (this.at < this.tokens.length && !this.sees('}')) {
      const isBlock = this.take('if') !== undefined;
      steps.push(isBlock ? this.conditional() : this.assignment());
      if (!this.take(';', ',') && !isBlock) break;
    }
    return sequence(steps);
  }

  private conditional(): Node {
    const test = this.enclosed('(', ')');
    const yes = this.enclosed('{', '}');
    let no = sequence([]);
    if (this.take('elseif')) no = this.nested(() => this.conditional());
    else if (this.take('else')) no = this.enclosed('{', '}');
    return { kind: 'choice', test, yes, no };
  }

  private assignment(): Node {
    const left = this.ternary();
    const symbol = this.take('=', ...COMPOUND);
    if (symbol === undefined) return left;
    if (left.kind !== 'variable' || left.variable.flags || left.variable.fallback !== undefined) {
      throw new Error('only a variable without flags can be assigned to; to compare, use "eq"');
    }
    const right = this.nested(() => this.assignment());
    const operator = symbol.slice(0, -1);
    const value = operator in BINARY ? binary(left, operator as BinaryOperator, right) : right;
    return { kind: 'assign', target: left.variable, value };
  }

  private ternary(): Node {
    const test = this.chain(0);
    if (!this.take('?')) return test;
    const yes = this.nested(() => this.assignment());
    this.expect(':');
    return { kind: 'choice', test, yes, no: this.nested(() => this.ternary()) };
  }

  private chain(level: number): Node {
    const operators = LOOSEST_FIRST[level];
    if (!operators) return this.power();
    const first = this.chain(level + 1);
    const rest: Link[] = [];
    for (;;) {
      const token = this.tokens[this.at];
      const operator = this.take(...operators);
      if (operator === undefined) return rest.length === 0 ? first : { kind: 'chain', first, rest };
      const ignoreCase = token?.kind === 'symbol' && token.ignoreCase === true;
      rest.push({ operator, ignoreCase, operand: this.chain(level + 1) });
    }
  }

  private power(): Node {
    const base = this.unary();
    return this.take('**')
      ? binary(
          base,
          '**',
          this.nested(() => this.power()),
        )
      : base;
  }

  private unary(): Node {
    const operator = this.take('!', '~', '-');
    if (operator) return { kind: 'unary', operator, operand: this.nested(() => this.unary()) };
    return this.indexed(this.primary());
  }

  private indexed(list: Node): Node {
    if (!this.sees('[')) return list;
    const index = this.enclosed('[', ']');
    return this.nested(() => this.indexed({ kind: 'index', list, index }));
  }

  private primary(): Node {
    if (this.sees('(')) return this.enclosed('(', ')');
    const token = this.tokens[this.at];
    if (!token || token.kind === 'symbol') this.fail('a value');
    this.at++;
    if (token.kind === 'number') return { kind: 'constant', value: token.value };
    if (token.kind === 'string') {
      const { parts } = token;
      return parts.every((part) => typeof part === 'string')
        ? { kind: 'constant', value: parts.join('') }
        : { kind: 'template', parts };
    }
    if (token.kind === 'variable') return { kind: 'variable', variable: token.variable };
    if (!this.take('(')) throw new Error('text must be in quotes');
    return { kind: 'call', name: token.text, args: this.callArguments() };
  }

  private callArguments(): Node[] {
    const args: Node[] = [];
    while (!this.take(')')) {
      if (args.length > 0 && !this.take(',')) this.fail('"," or ")"');
      const token = this.tokens[this.at];
      if (token?.kind === 'word' && !this.sees('(', 1)) {
        this.at++;
        args.push({ kind: 'constant', value: token.text });
      } else args.push(this.nested(() => this.assignment()));
    }
    return args;
  }
}

/** Parses the source of an expression into a tree. */
export function parse(source: string): Node {
  return new Parser(tokenize(source)).whole();
}
