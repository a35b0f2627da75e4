import { hash, randomBytes } from 'node:crypto';
import { parseAuthParameters } from '../../text/auth-parameters.js';
import { decodeBytes } from '../../text/decode.js';
import { targetOf, type Request } from '../message.js';
import type { Handshake, Login } from './handshake.js';

const HASHES = new Map([
  ['MD5', 'md5'],
  ['SHA-256', 'sha256'],
  ['SHA-512-256', 'sha512-256'],
]);

const quoted = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;

/** Answers a Digest challenge (RFC 7616). Undefined if it asks for something unsupported. */
export function digestResponse(
  { username, password }: Login,
  request: Request,
  challenge: string,
  cnonce: string,
): string | undefined {
  const given = parseAuthParameters(decodeBytes(Buffer.from(challenge, 'latin1')));
  const [realm = '', nonce = '', algorithm = 'MD5', opaque, offered] = [
    'realm',
    'nonce',
    'algorithm',
    'opaque',
    'qop',
  ].map((name) => given.get(name));
  const name = HASHES.get(algorithm.toUpperCase().replace(/-SESS$/, ''));
  const qop = ['auth', 'auth-int'].find((each) => offered?.split(/\s*,\s*/).includes(each));
  if (name === undefined || (offered !== undefined && qop === undefined)) return undefined;
  const sum = (...parts: string[]): string => hash(name, parts.join(':'));
  const [uri, count] = [targetOf(request), '00000001'];
  const secret = sum(username, realm, password);
  const key = /-sess$/i.test(algorithm) ? sum(secret, nonce, cnonce) : secret;
  const subject = sum(
    request.method,
    uri,
    ...(qop === 'auth-int' ? [hash(name, request.body?.bytes ?? '')] : []),
  );
  const response = sum(key, nonce, ...(qop ? [count, cnonce, qop] : []), subject);
  const fields = Object.entries({
    username,
    realm,
    nonce,
    uri,
    response,
    opaque,
    cnonce: qop && cnonce,
  }).flatMap(([field, value]) => (value === undefined ? [] : `${field}=${quoted(value)}`));
  return `Digest ${[...fields, `algorithm=${algorithm}`, ...(qop ? [`qop=${qop}`, `nc=${count}`] : [])].join(', ')}`;
}

export function digest(login: Login, request: Request): Handshake {
  let hasAnswered = false;
  return {
    answer(challenges) {
      const fresh = challenges.filter((each) => !hasAnswered || /\bstale="?true/i.test(each));
      hasAnswered = true;
      return fresh
        .map((each) => digestResponse(login, request, each, randomBytes(16).toString('hex')))
        .find(Boolean);
    },
  };
}
