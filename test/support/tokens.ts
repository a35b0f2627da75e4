import { Account } from '../../src/accounts/account.js';
import { codeAt } from '../../src/accounts/tokens/otp.js';
import { USUAL_DEVICE } from '../../src/accounts/tokens/token.js';
import { Tokens } from '../../src/accounts/tokens/tokens.js';
import { auth } from './site.js';

/** The key of RFC 4226, appendix D, and its first ten codes. */
export const KEY = Buffer.from('12345678901234567890');
export const CODES = [
  '755224',
  '287082',
  '359152',
  '969429',
  '338314',
  '254676',
  '287922',
  '162583',
  '399871',
  '520489',
];

export const hotp = (counter: number, key = KEY) => codeAt(USUAL_DEVICE, key, counter);
export const three = (first: number) => [0, 1, 2].map((more) => hotp(first + more)).join(',');
export const tokenClause = (...more: string[]) =>
  auth(
    'token',
    'URL "local_token_authenticate"',
    'STYLE "password"',
    'CONTROL "required"',
    ...more,
  );

export async function giveToken(jurisdiction, username: string, draft = {}) {
  return new Tokens(jurisdiction).create(await Account.of(jurisdiction, username), KEY, draft);
}
