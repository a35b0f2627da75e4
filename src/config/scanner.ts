import type { Place, Problems } from './problems.js';

export interface Statement extends Place {
  readonly kind: 'statement';
  readonly name: string;
  readonly source: string;
  /** From a command line, where the source is the value itself. */
  readonly isLiteral?: boolean;
}

export interface Tag extends Place {
  readonly kind: 'open' | 'close';
  readonly name: string;
  readonly attributes: ReadonlyMap<string, string>;
}

const ENTITY = /&(?:(amp|lt|gt|quot|apos)|#(\d{1,6})|#x([\dA-Fa-f]{1,5}));/y;
const NAMED: Readonly<Record<string, string>> = {
  amp: '&',
  lt: '<',
  gt: '>',
  quot: '"',
  apos: "'",
};
const ATTRIBUTE = /\s+([\w:.-]+)\s*=\s*(?:"([^"]*)"|'([^']*)')/y;
// Inside a directive any other "<" is the operator.
const TAG_AHEAD = /(?=<\/[A-Za-z]|<(?:Default|Jurisdiction|Auth|Roles|Client)[\s>]|\]\]>)/y;

function entityText(name?: string, decimal?: string, hex = ''): string {
  return NAMED[name ?? ''] ?? String.fromCodePoint(decimal ? Number(decimal) : parseInt(hex, 16));
}

export function decodeEntities(text: string): string {
  return text.replace(
    new RegExp(ENTITY.source, 'g'),
    (_, name?: string, decimal?: string, hex?: string) => entityText(name, decimal, hex),
  );
}

/**
 * Cuts a configuration file into tags and directives. An XML parser would refuse the bare
 * `&&` and `<` that people write in expressions.
 */
class Scanner {
  private at = 0;
  private line = 1;
  private inCdata = false;
  readonly items: (Statement | Tag)[] = [];

  constructor(
    private readonly text: string,
    private readonly file: string,
    private readonly problems: Problems,
  ) {
    for (this.take(/\s*/y); this.at < text.length; this.take(/\s*/y)) {
      if (this.take(/#[^\n]*|<\?[^>]*>|<!DOCTYPE[^>[]*>/y) ?? this.comment()) continue;
      if (this.take(/<!\[CDATA\[/y)) this.inCdata = true;
      else if (this.take(/\]\]>/y)) this.inCdata = false;
      else if (text[this.at] === '<') this.tag();
      else this.statement();
    }
  }

  private get place(): Place {
    return { file: this.file, line: this.line };
  }

  private take(pattern: RegExp): RegExpExecArray | undefined {
    pattern.lastIndex = this.at;
    const match = pattern.exec(this.text);
    if (!match) return undefined;
    this.at = pattern.lastIndex;
    if (match[0].includes('\n')) this.line += match[0].split('\n').length - 1;
    return match;
  }

  private comment(): boolean {
    const { place } = this;
    const match = this.take(/<!--[^]*?(-->|$)/y);
    if (match && !match[1]) this.problems.error(place, 'this comment lacks its closing -->');
    return match !== undefined;
  }

  private tag(): void {
    const { place } = this;
    const [, slash, name] = this.take(/<(\/?)([A-Za-z][\w:-]*)?/y) ?? [];
    const attributes = new Map<string, string>();
    for (let match = this.take(ATTRIBUTE); match; match = this.take(ATTRIBUTE)) {
      const [, key = '', double, single = ''] = match;
      if (attributes.has(key)) this.problems.error(place, `the attribute ${key} is given twice`);
      attributes.set(key, decodeEntities(double ?? single).trim());
    }
    const end = this.take(/\s*(\/?)>/y);
    if (!end || !name) {
      this.problems.error(place, 'a tag is written <Name attribute="value">, with plain quotes');
      this.take(/[^>\n]*>?/y);
    }
    if (!name) return;
    this.items.push({ kind: slash ? 'close' : 'open', name, attributes, ...place });
    if (end?.[1]) this.items.push({ kind: 'close', name, attributes, ...place });
  }

  private character(): string {
    const entity = this.inCdata ? undefined : this.take(ENTITY);
    return entity ? entityText(entity[1], entity[2], entity[3]) : this.text.charAt(this.at++);
  }

  private statement(): void {
    const { place } = this;
    const name = this.take(/[\w*]+|\S+/y)?.[0] ?? '';
    let source = '';
    let quote: string | undefined;
    let escaped = false;
    while (this.at < this.text.length && this.text[this.at] !== '\n') {
      if (this.text[this.at] === '\\' && this.take(/\\[^\S\n]*\n/y)) continue;
      if (quote === undefined) {
        if (this.comment()) continue;
        if (this.take(TAG_AHEAD) ?? this.take(/(?<=\s)#[^\n]*/y)) break;
      }
      const char = this.character();
      source += char;
      if (escaped) escaped = false;
      else if (char === '\\') escaped = true;
      else if (char === quote) quote = undefined;
      else if (char === '"' || char === "'") quote ??= char;
    }
    this.items.push({ kind: 'statement', name, source: source.trim(), ...place });
  }
}

/** Splits the text of a configuration file into tags and directives. */
export function scan(text: string, file: string, problems: Problems): (Statement | Tag)[] {
  return new Scanner(text, file, problems).items;
}
