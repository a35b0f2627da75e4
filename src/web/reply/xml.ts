import type * as Builder from 'xmlbuilder2';
import { requirePackage } from '../../text/commonjs.js';
import { escapeMarkup, type Content } from '../../text/xml.js';

type Node = ReturnType<typeof Builder.create>;

// Loaded on first use: it takes 100 ms, and many sites never ask for XML.
let builder: typeof Builder | undefined;

/**
 * The one place where text enters a document. xmlbuilder2 leaves alone whatever looks like an
 * entity, and writes control characters raw, so it is given text that is escaped already.
 */
function setAttribute(node: Node, name: string, text: string): void {
  node.att(name, escapeMarkup(text));
}

function fill(node: Node, content: Content): Node {
  for (const [name, value] of Object.entries(content)) {
    if (typeof value === 'string') setAttribute(node, name, value);
    else for (const child of [value ?? []].flat()) fill(node.ele(name), child);
  }
  return node;
}

/** An element as XML, with no declaration. */
export function writeXml(root: string, content: Content, namespace?: string): string {
  builder ??= requirePackage('xmlbuilder2') as typeof Builder;
  const node = builder.create().ele(namespace === undefined ? null : escapeMarkup(namespace), root);
  return fill(node, content).end({ headless: true });
}
