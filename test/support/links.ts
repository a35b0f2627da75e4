import { form, type Options } from './http.js';
import type { TestSite } from './site.js';

export const PUBLIC = 'PUBLIC_URL "https://auth.example.com"\n';

export const pathOf = (url: string) => url.replace(/^https?:\/\/[^/]+/, '');

/** Posts the form that a link leads to. Without a password, that is the one to confirm an address. */
export function useLink(
  site: Pick<TestSite, 'get'>,
  url: string,
  password?: string,
  options: Options = {},
) {
  const [path, query] = pathOf(url).split('?');
  const typed = form({ NEW_PASSWORD: password, CONFIRM_NEW_PASSWORD: password });
  return site.get(path, { body: [query, typed].filter(Boolean).join('&'), ...options });
}
