import { fromBoolean, toText, type Value } from '../values.js';
import { choose, type Builtins } from './builtin.js';

const POSIX_CLASSES = {
  alnum: 'A-Za-z0-9',
  alpha: 'A-Za-z',
  blank: ' \\t',
  cntrl: '\\x00-\\x1f\\x7f',
  digit: '0-9',
  graph: '!-~',
  lower: 'a-z',
  print: ' -~',
  punct: '!-/:-@\\[-`{-~',
  space: '\\s',
  upper: 'A-Z',
  xdigit: '0-9A-Fa-f',
};

function regex(pattern: Value, options: readonly Value[]): RegExp {
  const flags = new Set(options.map((option) => choose(option, { nocase: 'i', repeat: 'g' })));
  const source = toText(pattern).replace(/\[:([a-z]+):\]/g, (_, name: string) =>
    choose(name, POSIX_CLASSES),
  );
  return new RegExp(source, ['s', ...flags].join(''));
}

function substitute([text, pattern, replacement, ...options]: readonly Value[]): string {
  // From sed's notation to JavaScript's.
  const native = toText(replacement).replace(/\\(.)|[&$]/gs, (whole, escaped?: string) => {
    if (whole === '&' || escaped === '0') return '$&';
    if (escaped !== undefined && /\d/.test(escaped)) return `$0${escaped}`;
    return (escaped ?? whole) === '$' ? '$$' : (escaped ?? whole);
  });
  return toText(text).replace(regex(pattern, options), native);
}

/** The expression functions that take a regular expression. */
export const PATTERN_FUNCTIONS: Builtins = {
  regmatch: {
    usage: 'text, regex [, nocase]',
    meaning: '1 if the regular expression matches anywhere in the text, else 0.',
    arity: [2, 3],
    run: ([text, pattern, ...options]) => fromBoolean(regex(pattern, options).test(toText(text))),
  },
  regsub: {
    usage: 'text, regex, replacement [, nocase] [, repeat]',
    meaning:
      'Replaces the first match, or every match with `repeat`. In the replacement, `&` is the match and `\\1` a group.',
    arity: [3, 5],
    run: substitute,
  },
};
