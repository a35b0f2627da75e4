import { decodeBytes } from '../text/decode.js';
import { percentDecode } from '../text/url-encoding.js';

// Proxies and applications disagree on what a path means. Rather than guess which one is behind the
// proxy, we find every path that a spelling may be taken for, and all of those must be allowed.

const MAX_READINGS = 64;
const PLAIN = /^(\/[\w~@+=,:-][\w~@+=,:.-]*)*\/?$/;

const decode = (path: string): string => percentDecode(path).toString('latin1');
const mergeSlashes = (path: string): string => path.replace(/\/{2,}/g, '/');

function resolveDots(path: string, escapedToo = false): string {
  const kept: string[] = [];
  const segments = path.split('/').slice(1);
  for (const [index, segment] of segments.entries()) {
    const dots = escapedToo ? segment.replace(/%2e/gi, '.') : segment;
    if (dots === '..') kept.pop();
    if (dots !== '.' && dots !== '..') kept.push(segment);
    else if (index === segments.length - 1) kept.push('');
  }
  return `/${kept.join('/')}`;
}

const STEPS = [
  decode,
  mergeSlashes,
  resolveDots,
  (path: string): string => resolveDots(path, true),
  (path: string): string => path.replaceAll('\\', '/'),
  (path: string): string => path.replace(/;[^/]*/g, ''),
  (path: string): string => path.replace(/[?#].*/s, ''),
];

/**
 * A path as patterns are written: decoded, with single slashes. An escaped slash stays in its
 * segment.
 */
export function comparable(binary: string): string {
  return mergeSlashes(binary)
    .split('/')
    .map((segment) => decodeBytes(percentDecode(segment)).replaceAll('/', '%2F'))
    .join('/');
}

/**
 * Lists every path that a request's path may mean, the normalised one first, or gives undefined if
 * it is refused outright. It takes the path as it came, one character a byte.
 */
export function readingsOf(path: string): string[] | undefined {
  if (PLAIN.test(path)) return [path || '/'];
  const spellings = new Set([resolveDots(mergeSlashes(decode(path))), path]);
  for (const spelling of spellings) {
    if (
      spellings.size > MAX_READINGS ||
      !spelling.startsWith('/') ||
      /[^ -~\x80-\xff]/.test(spelling)
    )
      return undefined;
    for (const step of STEPS) spellings.add(step(spelling));
  }
  return [...new Set([...spellings].map(comparable))];
}

/**
 * A path as seen by a server that ignores case, a final slash, and dots or blanks at a name's end.
 */
export function loosely(path: string): string {
  return /[^\da-z/_.-]|[./]$|\.\//.test(path)
    ? path
        .toLowerCase()
        .replace(/(?<=[^/. ])[. ]+(?=\/|$)/g, '')
        .replace(/\/$/, '')
    : path;
}
