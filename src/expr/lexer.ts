export interface Variable {
  /** Empty for a temporary. */
  readonly namespace: string;
  readonly name: string;
  readonly flags: string;
  readonly fallback?: string;
}

export type Token =
  | { readonly kind: 'number'; readonly value: bigint | number }
  | { readonly kind: 'string'; readonly parts: readonly (string | Variable)[] }
  | { readonly kind: 'variable'; readonly variable: Variable }
  | { readonly kind: 'word'; readonly text: string }
  | { readonly kind: 'symbol'; readonly text: string; readonly ignoreCase?: boolean };

const WORD_OPERATORS = new Map(
  Object.entries({
    or: '||',
    and: '&&',
    not: '!',
    eq: '==',
    ne: '!=',
    lt: '<',
    le: '<=',
    gt: '>',
    ge: '>=',
  }),
);
const ESCAPES = new Map(
  Object.entries({ a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' }),
);
const SYMBOL =
  /(?:\*\*|<<|>>|[-+*/%.&|^])=|\*\*|<<|>>|&&|\|\||[=!<>]=|[-+*/%.&|^!~<>=?:;,(){}[\]]/y;
const VARIABLE = /\$\{(?:([A-Za-z][\w-]*)::)?([\w#.-]+)(?::([enzi]*)(?:\?([^}]*))?)?\}/y;

class Lexer {
  private at = 0;

  constructor(private readonly source: string) {}

  tokens(): Token[] {
    const tokens: Token[] = [];
    for (this.take(/\s*/y); this.at < this.source.length; this.take(/\s*/y)) {
      tokens.push(this.token());
    }
    return tokens;
  }

  private take(pattern: RegExp): RegExpExecArray | undefined {
    pattern.lastIndex = this.at;
    const match = pattern.exec(this.source);
    if (match) this.at = pattern.lastIndex;
    return match ?? undefined;
  }

  private token(): Token {
    const variable = this.variable();
    if (variable) return { kind: 'variable', variable };
    if (this.take(/"/y)) return { kind: 'string', parts: this.interpolated() };
    if (this.take(/'/y)) return { kind: 'string', parts: [this.literal()] };
    const real = this.take(/\d+(?:\.\d+(?:e[-+]?\d+)?|e[-+]?\d+)/iy)?.[0];
    if (real !== undefined) return { kind: 'number', value: Number(real) };
    const integer = this.take(/0x[\da-f]{1,32}|\d{1,32}/iy)?.[0];
    if (integer !== undefined) return { kind: 'number', value: BigInt(integer) };
    const word = this.take(/[A-Za-z_]\w*/y)?.[0];
    const symbol = word === undefined ? this.take(SYMBOL)?.[0] : WORD_OPERATORS.get(word);
    if (symbol !== undefined) {
      const ignoreCase = /^([=!]=|[<>]=?)$/.test(symbol) && this.take(/:i\b/y) !== undefined;
      return { kind: 'symbol', text: symbol, ignoreCase };
    }
    if (word !== undefined) return { kind: 'word', text: word };
    const char = this.source.charAt(this.at);
    const hint = /[‘’“”]/.test(char) ? `; use the plain quotes " and '` : '';
    throw new Error(`unexpected character ${JSON.stringify(char)}${hint}`);
  }

  private variable(): Variable | undefined {
    if (!this.source.startsWith('${', this.at)) return undefined;
    const match = this.take(VARIABLE);
    if (!match) {
      throw new Error('a variable is written ${Namespace::name}, with flags e, n, z, i or ?text');
    }
    const [, namespace = '', name = '', flags = '', fallback] = match;
    return { namespace, name, flags, fallback };
  }

  private literal(): string {
    let text = '';
    while (!this.take(/'/y)) {
      const piece = this.take(/\\(['\\])|[^'\\]+|\\/y);
      if (!piece) throw new Error("a string lacks its closing '");
      text += piece[1] ?? piece[0];
    }
    return text;
  }

  private interpolated(): (string | Variable)[] {
    const parts: (string | Variable)[] = [];
    while (!this.take(/"/y)) {
      const part = this.variable() ?? this.escape() ?? this.take(/[^"\\$]+|[$\\]/y)?.[0];
      if (part === undefined) throw new Error('a string lacks its closing "');
      parts.push(part);
    }
    return parts;
  }

  // Any other backslash stays, so that "\." works in a regular expression.
  private escape(): string | undefined {
    const match = this.take(/\\(?:x([\dA-Fa-f]{2})|([0-7]{1,3})|([abfnrtv\\"'$]))/y);
    if (!match) return undefined;
    const [, hex, octal = '', char] = match;
    if (char !== undefined) return ESCAPES.get(char) ?? char;
    return String.fromCharCode(hex === undefined ? parseInt(octal, 8) : parseInt(hex, 16));
  }
}

/** Splits the source of an expression into tokens. */
export function tokenize(source: string): Token[] {
  return new Lexer(source).tokens();
}
