import { readKey } from '../../src/accounts/tokens/settings.js';
import { openCredentials } from '../../src/credentials/credentials.js';
import { federationKeys } from '../../src/credentials/keys.js';
import { auth, type TestSite } from './site.js';
import { hotp } from './tokens.js';

/** A second factor's clause, named after its module. */
export const secondFactor = (module: string, flags = '') =>
  auth(
    module,
    `URL "${module}"`,
    `STYLE "${module === 'passkey' ? 'passkey' : 'prompted'}"`,
    'CONTROL "required"',
    `FLAGS "second_factor ${flags}"`,
  );

/** The otpauth link of a page that offers a key. */
export const linkOn = ({ text }: { text: string }) =>
  /href="(otpauth:[^"]*)"/.exec(text)?.[1].replaceAll('&amp;', '&');

/** What an authenticator app shows at this time, once it has been given the otpauth link. */
export function appCode(link: string, now: number) {
  const key = readKey(new URL(link).searchParams.get('secret') ?? '', 'base32');
  return hotp(Math.floor(now / 30_000), key);
}

export async function credentialsIn({ jurisdiction }: TestSite, cookie: string) {
  const value = cookie.slice(cookie.lastIndexOf('=') + 1);
  return openCredentials(await federationKeys(jurisdiction), value)!;
}

/** The hidden fields of a page, which a browser would post. */
export function hiddenIn(page: string): Record<string, string> {
  const fields = page.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g);
  return Object.fromEntries(
    [...fields].map(([, name, value]) => [name, value.replaceAll('&amp;', '&')]),
  );
}

/** Posts a page's form as a browser does. */
export const postForm = (site: TestSite, page: { text: string }, typed: object, options = {}) =>
  site.post('dacs_authenticate', { FORMAT: undefined, ...hiddenIn(page.text), ...typed }, options);
