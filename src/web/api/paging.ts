// How the API gives a long list in pages.
import { MAX_LIMIT } from '../../admin/paging.js';
import { invalid } from '../reply/refusal.js';
import { many, type Schema } from '../reply/schema.js';
import { integer, record, text, type Properties } from './schema.js';

export interface Paging {
  readonly limit: number;
  readonly after?: string;
}

export const PAGING: Properties = {
  limit: { ...integer('The most items in a page.'), minimum: 1, maximum: MAX_LIMIT, default: 100 },
  after: text('The `next` of the page before.'),
};

export function paged(name: string, item: Schema): Schema {
  return record({ [name]: many(item), next: text('Absent from the last page.') }, 'next');
}

/** One page of a list that is in memory. It goes by key, so a change between pages skips nothing. */
export function pageOf<T>(
  all: readonly T[],
  keyOf: (item: T) => string,
  { limit, after = '' }: Paging,
): { items: T[]; next?: string } {
  const start = Buffer.from(after, 'base64url');
  if (start.toString('base64url') !== after) throw invalid('after must be the next of a page');
  const keyed = all
    .map((item) => ({ item, key: Buffer.from(keyOf(item)) }))
    .filter(({ key }) => key.compare(start) > 0)
    .sort((a, b) => a.key.compare(b.key));
  const page = keyed.slice(0, limit);
  return {
    items: page.map(({ item }) => item),
    next: keyed.length > limit ? page.at(-1)?.key.toString('base64url') : undefined,
  };
}
