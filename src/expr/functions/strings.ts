import type * as Sprintf from 'sprintf-js';
import { requirePackage } from '../../text/commonjs.js';
import { characterCount } from '../../text/decode.js';
import { isList, toInteger, toText, typeOf, type Value } from '../values.js';
import type { Builtins } from './builtin.js';

function characters(value: Value): string[] {
  return Array.from(toText(value));
}

function expandRanges(set: Value): string[] {
  return [...toText(set).matchAll(/(.)-(.)|./gsu)].flatMap(([whole, first, last]) => {
    const [from, to] = [first?.codePointAt(0), last?.codePointAt(0)];
    if (from === undefined || to === undefined) return [whole];
    if (to < from) throw new Error('a range runs backwards');
    return Array.from({ length: to - from + 1 }, (_, step) => String.fromCodePoint(from + step));
  });
}

function translate([text, from, to]: readonly Value[]): string {
  const targets = expandRanges(to);
  const table = new Map(
    expandRanges(from).map((char, index) => [char, targets[index] ?? targets.at(-1) ?? '']),
  );
  return characters(text)
    .map((char) => table.get(char) ?? char)
    .join('');
}

function substring([text, start, length = -1n]: readonly Value[]): string {
  const [first, count] = [Number(toInteger(start)), Number(toInteger(length))];
  if (first === 0) throw new Error('the first character is number 1');
  const rest = characters(text).slice(first > 0 ? first - 1 : first);
  return (count < 0 ? rest : rest.slice(0, count)).join('');
}

function trim([text, set]: readonly Value[]): string {
  if (set === undefined) return toText(text).trim();
  const [chars, unwanted] = [characters(text), new Set(characters(set))];
  const kept = (char: string): boolean => !unwanted.has(char);
  return chars.slice(chars.findIndex(kept), chars.findLastIndex(kept) + 1).join('');
}

function format([pattern, ...values]: readonly Value[]): string {
  const plain = values.map((value) => (typeof value === 'number' ? value : toText(value)));
  const { sprintf } = requirePackage('sprintf-js') as typeof Sprintf;
  return sprintf(toText(pattern), ...plain);
}

/** The expression functions that work on text. */
export const STRING_FUNCTIONS: Builtins = {
  length: {
    usage: 'value',
    meaning: 'The number of characters, bytes or list elements.',
    arity: [1, 1],
    run: ([value]) =>
      BigInt(
        isList(value) || Buffer.isBuffer(value) ? value.length : characterCount(toText(value)),
      ),
  },
  list: {
    usage: 'value, ...',
    meaning: 'A list. `list("a", "b")[0]` is its first element.',
    arity: [0, Infinity],
    run: (values) => values,
  },
  split: {
    usage: 'text, separator',
    meaning: 'The list of the pieces between separators.',
    arity: [2, 2],
    run: ([text, separator]) => (toText(text) === '' ? [] : toText(text).split(toText(separator))),
  },
  sprintf: {
    usage: 'format, value, ...',
    meaning: 'Formats values with `%s`, `%d`, `%x`, `%f`, widths and padding.',
    arity: [1, Infinity],
    run: format,
  },
  strstr: {
    usage: 'text, part',
    meaning: 'The text from the first occurrence of `part` on, or the empty string.',
    arity: [2, 2],
    run: ([text, part]) => {
      const at = toText(text).indexOf(toText(part));
      return at < 0 ? '' : toText(text).slice(at);
    },
  },
  strtolower: {
    usage: 'text',
    meaning: 'The text with A to Z in lower case.',
    arity: [1, 1],
    run: ([text]) => translate([text, 'A-Z', 'a-z']),
  },
  strtoupper: {
    usage: 'text',
    meaning: 'The text with a to z in upper case.',
    arity: [1, 1],
    run: ([text]) => translate([text, 'a-z', 'A-Z']),
  },
  strtr: {
    usage: 'text, from, to',
    meaning:
      'Replaces characters, as `tr` does. Sets take ranges. A short `to` repeats its last character; an empty one deletes.',
    arity: [3, 3],
    run: translate,
  },
  substr: {
    usage: 'text, start [, length]',
    meaning: 'Part of the text. The first character is 1; a negative start counts from the end.',
    arity: [2, 3],
    run: substring,
  },
  trim: {
    usage: 'text [, characters]',
    meaning: 'Removes blanks, or the given characters, from both ends.',
    arity: [1, 2],
    run: trim,
  },
  typeof: {
    usage: 'value',
    meaning: '`integer`, `real`, `string`, `binary`, `list` or `undef`.',
    arity: [1, 1],
    run: ([value]) => typeOf(value),
  },
};
