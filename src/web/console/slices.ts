// Pages of a list that is in memory as a whole. The template admin-pager shows their links.
import { withQuery } from '../../text/url-encoding.js';
import { invalid } from '../reply/refusal.js';
import type { Visit } from '../request/visit.js';
import { figure } from '../reply/figures.js';

export const PAGE_SIZE = 50;

/** The items on the page that an argument numbers. One past the end, as after a removal, is the last. */
export function sliceOf<T>(
  { args }: Visit,
  path: string,
  items: readonly T[],
  argument = 'PAGE',
): { shown: T[]; pager: object | false } {
  const typed = args.get(argument) || '1';
  if (!/^[1-9]\d{0,8}$/.test(typed)) throw invalid(`${argument} must be a whole number from 1`);
  const last = Math.max(1, Math.ceil(items.length / PAGE_SIZE));
  const page = Math.min(Number(typed), last);
  const start = (page - 1) * PAGE_SIZE;
  const shown = items.slice(start, start + PAGE_SIZE);
  const linkTo = (number: number): string => withQuery(path, [[argument, String(number)]]);
  const pager = last > 1 && {
    range: `${figure(start + 1)} to ${figure(start + shown.length)} of ${figure(items.length)}`,
    previous: page > 1 && linkTo(page - 1),
    next: page < last && linkTo(page + 1),
  };
  return { shown, pager };
}
