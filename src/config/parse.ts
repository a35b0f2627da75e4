import { readFileSync, statSync } from 'node:fs';
import { decodeFile } from '../text/decode.js';
import { didYouMean } from '../text/messages.js';
import type { Place, Problems } from './problems.js';
import { scan, type Statement, type Tag } from './scanner.js';

export const MAX_FILE_BYTES = 4 * 1024 * 1024;

/** The Configuration element, a Default or Jurisdiction section, or a clause. */
export interface Block extends Place {
  readonly name: string;
  readonly attributes: ReadonlyMap<string, string>;
  readonly statements: Statement[];
  readonly children: Block[];
}

const CLAUSES = ['Auth', 'Roles', 'Client', 'Transfer'];
const CHILDREN = new Map([
  ['', ['Configuration']],
  ['Configuration', ['Default', 'Jurisdiction']],
  ['Default', CLAUSES],
  ['Jurisdiction', CLAUSES],
]);
const ELEMENTS = [...new Set([...CHILDREN.values()].flat())];

function allows(parent: Block, child: Tag): boolean {
  return CHILDREN.get(parent.name)?.includes(child.name) ?? false;
}

class Nesting {
  private readonly open: Block[] = [];
  readonly top: Block;

  constructor(
    file: string,
    private readonly problems: Problems,
  ) {
    this.top = { name: '', attributes: new Map(), statements: [], children: [], file, line: 1 };
  }

  private get current(): Block {
    return this.open.at(-1) ?? this.top;
  }

  closeFrom(depth: number): void {
    for (const block of this.open.splice(depth)) {
      this.problems.error(block, `<${block.name}> lacks its closing </${block.name}>`);
    }
  }

  add(statement: Statement): void {
    if (['', 'Configuration'].includes(this.current.name)) {
      this.problems.error(statement, 'a directive must be inside <Default> or <Jurisdiction>');
    } else this.current.statements.push(statement);
  }

  enter(tag: Tag): void {
    // One forgotten closing tag should give one error, not one for all that follows.
    const parent = this.open.findLastIndex((block) => allows(block, tag));
    if (parent >= 0) this.closeFrom(parent + 1);
    const block: Block = { ...tag, statements: [], children: [] };
    if (allows(this.current, tag)) this.current.children.push(block);
    else if (ELEMENTS.includes(tag.name)) this.problems.error(tag, `<${tag.name}> is out of place`);
    else this.problems.error(tag, `unknown element <${tag.name}>${didYouMean(tag.name, ELEMENTS)}`);
    if (tag.name === 'Transfer') this.problems.warn(tag, '<Transfer> has no effect here');
    if (this.open.length >= ELEMENTS.length) this.closeFrom(ELEMENTS.length - 1);
    this.open.push(block);
  }

  leave(tag: Tag): void {
    const depth = this.open.findLastIndex((block) => block.name === tag.name);
    if (depth < 0) {
      this.problems.error(tag, `</${tag.name}> closes nothing`);
      return;
    }
    this.closeFrom(depth + 1);
    this.open.pop();
  }
}

/** The Default and Jurisdiction sections of a file's text. */
export function parseSections(text: string, file: string, problems: Problems): Block[] {
  const nesting = new Nesting(file, problems);
  for (const item of scan(text, file, problems)) {
    if (item.kind === 'statement') nesting.add(item);
    else if (item.kind === 'open') nesting.enter(item);
    else nesting.leave(item);
  }
  nesting.closeFrom(0);
  const [root, second] = nesting.top.children;
  if (!root || second) problems.error(second ?? nesting.top, 'there must be one <Configuration>');
  const sections = root?.children ?? [];
  for (const extra of sections.filter(({ name }) => name === 'Default').slice(1)) {
    problems.error(extra, 'there may be only one <Default>');
  }
  return sections;
}

export function readConfigurationText(file: string): string {
  const stats = statSync(file, { throwIfNoEntry: false });
  if (!stats) throw new Error(`${file} does not exist; name a file with -c, or run "dacs init"`);
  if (stats.isDirectory()) throw new Error(`${file} is a folder; name the file in it`);
  if (stats.size > MAX_FILE_BYTES) throw new Error(`${file} is over the limit of 4 MiB`);
  return decodeFile(readFileSync(file), file);
}
