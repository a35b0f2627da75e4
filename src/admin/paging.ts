import { AccountError } from '../accounts/password-rules.js';

const USUAL_LIMIT = 50;
export const MAX_LIMIT = 1000;

export interface Paging {
  readonly limit?: number;
  /** The `next` of the page before. */
  readonly after?: string;
}

export function checkedPaging({ limit = USUAL_LIMIT, after }: Paging): {
  limit: number;
  after?: string;
} {
  if (!Number.isInteger(limit) || limit < 1 || limit > MAX_LIMIT)
    throw new AccountError('invalid', `the limit must be a whole number from 1 to ${MAX_LIMIT}`);
  if (after !== undefined && /[\p{Cc}\p{Cs}]/u.test(after))
    throw new AccountError('invalid', '"after" must be the "next" of the page before');
  return { limit, after: after || undefined };
}
