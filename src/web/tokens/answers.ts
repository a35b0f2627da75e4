import { toOtpauth } from '../../accounts/tokens/otpauth.js';
import type { Token } from '../../accounts/tokens/token.js';
import { statusOf } from '../../store/records.js';
import type { Content } from '../../text/xml.js';
import { commonStatus, type Answer } from '../reply/formats.js';
import type { Page } from '../reply/pages.js';
import { qrImage } from '../reply/qr-image.js';

export const ROOT = 'dacs_token';

/** All that may be shown about an account. */
export function tokenFields(token: Token): Record<string, string | undefined> {
  const { username, mode, serial, digits, base, algorithm, next, step, pin, recovery } = token;
  return {
    username,
    status: statusOf(token),
    mode,
    pin: pin === undefined ? 'no' : 'yes',
    serial,
    digits: String(digits),
    base: String(base),
    digest: algorithm.toUpperCase(),
    ...(mode === 'hotp' ? { counter: String(next) } : { time_step: String(step) }),
    recovery_codes: String(recovery.length),
  };
}

export function tokenAnswer(
  message: string,
  page: () => Page | Promise<Page>,
  more: Content = {},
  lines: readonly string[] = [],
): Answer {
  return {
    root: ROOT,
    statusInXml: true,
    content: { ...commonStatus(message), ...more },
    text: [message, ...lines].join('\n'),
    page: async () => ({ notice: `${message}.`, ...(await page()) }),
  };
}

/** The key is shown this once, and never again over the web. */
export function createdAnswer(token: Token, key: Buffer, page: () => Page | Promise<Page>): Answer {
  const uri = toOtpauth(token.username, token, key);
  const withCode = async (): Promise<Page> => ({
    ...(await page()),
    created: { uri, qr: await qrImage(uri) },
  });
  return tokenAnswer(
    `The token of ${token.username} is created`,
    withCode,
    { token: [{ ...tokenFields(token), uri }] },
    [uri],
  );
}

export function recoveryAnswer(message: string, codes: readonly string[]): Answer {
  const page = (): Page => ({ template: 'recovery-codes', title: 'Recovery codes', codes });
  return tokenAnswer(message, page, { recovery_code: codes.map((value) => ({ value })) }, codes);
}
