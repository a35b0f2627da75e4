import { typedName } from '../../names/spelling.js';
import { parseFields } from '../../store/records.js';
import { encodeForm, percentDecode, percentEncode, type Pairs } from '../../text/url-encoding.js';
import { AccountError } from '../password-rules.js';
import { readDevice, readKey, toBase32 } from './settings.js';
import { TOKEN_FORMAT, USUAL_DEVICE, type Device, type Token } from './token.js';

/** The URI that authenticator apps read from a QR code. */
export function toOtpauth(username: string, device: Device, key: Buffer, more: Pairs = []): string {
  const { mode, algorithm, digits, base, step, next, issuer } = device;
  const label = [issuer?.replaceAll(':', ' ') ?? [], username]
    .flat()
    .map((part) => percentEncode(Buffer.from(part)))
    .join(':');
  const parameters: Pairs = [
    ['secret', toBase32(key)],
    ...(issuer === undefined ? [] : [['issuer', issuer] as const]),
    ['algorithm', algorithm.toUpperCase()],
    ['digits', String(digits)],
    mode === 'hotp' ? ['counter', String(next)] : ['period', String(step)],
    ...(base === 10 ? [] : [['base', String(base)] as const]),
  ];
  return `otpauth://${mode}/${label}?${encodeForm([...parameters, ...more])}`;
}

/** With what an app has no use for, so that an import loses no PIN and revives no spent code. */
export function exportToken(token: Token, key: Buffer): string {
  const { enabled, pin, recovery, next, offset, window, serial, model, prefix } = token;
  const state = JSON.stringify({
    v: 1,
    enabled,
    pin,
    recovery,
    next,
    offset,
    window,
    serial,
    model,
    prefix,
  });
  return toOtpauth(token.username, token, key, [
    ['dacs', Buffer.from(state).toString('base64url')],
  ]);
}

const PARAMETERS = [
  ['algorithm', 'algorithm'],
  ['digits', 'digits'],
  ['base', 'base'],
  ['step', 'period'],
  ['next', 'counter'],
  ['issuer', 'issuer'],
] as const;

export function parseOtpauth(
  uri: string,
  mayBeShort = false,
): { token: Omit<Token, 'secret'>; key: Buffer } {
  const [, mode, label = '', query] = /^otpauth:\/\/([ht]otp)\/([^?]*)\?(.*)$/i.exec(uri) ?? [];
  if (mode === undefined)
    throw new AccountError('invalid', 'it is not an otpauth://totp/ or otpauth://hotp/ URI');
  const parameters = new URLSearchParams(query);
  const device = {
    ...USUAL_DEVICE,
    ...readDevice(PARAMETERS, (name) => parameters.get(name)),
    mode: mode.toLowerCase(),
  };
  const state = parameters.has('dacs')
    ? parseFields(Buffer.from(parameters.get('dacs') ?? '', 'base64url').toString())
    : { v: 1 };
  const username = typedName(
    percentDecode(Buffer.from(label).toString('latin1')).toString().replace(/^.*:/s, '').trim(),
  );
  const token =
    state?.v === 1
      ? TOKEN_FORMAT.read({
          ...device,
          enabled: true,
          recovery: [],
          ...state,
          username,
          secret: '',
          expires: undefined,
        })
      : undefined;
  if (!token)
    throw new AccountError('invalid', 'its dacs parameter is damaged, or from a newer release');
  return {
    token,
    key: readKey(parameters.get('secret') ?? '', 'base32', mayBeShort || parameters.has('dacs')),
  };
}
