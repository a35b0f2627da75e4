import {
  keyword,
  someText,
  yesNo,
  type Reading,
  type Specs,
  type ValueType,
} from '../config/types.js';
import { compileAccessTest } from '../credentials/identity-variables.js';
import type { Expression } from '../expr/compile.js';
import { isLoopback } from '../names/address.js';

export const MIN_SECRET_LENGTH = 16;

const GRANT_TYPE = keyword({
  authorization_code: 'authorization_code',
  refresh_token: 'refresh_token',
  device_code: 'device_code',
  client_credentials: 'client_credentials',
});

export type GrantType = ReturnType<typeof GRANT_TYPE.parse>;

export const USUAL_GRANT_TYPES: readonly GrantType[] = ['authorization_code', 'refresh_token'];

/** These ask about a user, and a client's own token has none. */
const USER_SCOPES = ['openid', 'offline_access', 'profile', 'email', 'groups', 'address', 'phone'];
const UNSAFE_SCHEMES = ['javascript:', 'vbscript:', 'data:', 'blob:', 'file:', 'about:'];

// No message may quote a secret.
const secret: ValueType<string> = {
  label: 'text',
  parse(text) {
    // A file may end in blank lines, or in those of Windows.
    const value = text.trim();
    if (value.length < MIN_SECRET_LENGTH)
      throw new Error(
        `it ${value === '' ? 'is empty' : `has fewer than ${MIN_SECRET_LENGTH} characters`}; "dacs client" makes a good one, and a public client has no SECRET line`,
      );
    if (/[^ -~]/.test(value))
      throw new Error('OAuth allows only printable ASCII, on one line; "dacs client" makes one');
    return value;
  },
};

const isWeb = ({ protocol }: URL): boolean => protocol === 'https:' || protocol === 'http:';

/** Gives the URI as it is written, since requests must match it letter for letter. */
function parseUri(text: string, { warn }: Reading, allowsApps: boolean): string {
  const uri = text.trim();
  if (/[\s\p{Cc}\\]|,https?:\/\//u.test(uri))
    throw new Error('give one URI a line, with no blank or backslash in it');
  const url = URL.parse(uri);
  if (url && UNSAFE_SCHEMES.includes(url.protocol))
    throw new Error(`a ${url.protocol} URI is not safe; give the application's https:// address`);
  // "host:3000/path" parses too, with the host as its scheme.
  if (!url || !(isWeb(url) ? /^https?:\/\/[^/]/i.test(uri) : allowsApps && /^[^:]+:\D/.test(uri)))
    throw new Error('give a whole URI with its scheme, such as https://app.example.com/callback');
  if (uri.includes('#')) throw new Error('a fragment is not allowed; remove "#" and what follows');
  if (url.username || url.password) throw new Error('remove the user and password before "@"');
  if (url.host.includes('*') || uri.endsWith('*'))
    throw new Error('"*" is no wildcard here; give each URI in full, on a line of its own');
  if (url.protocol === 'http:' && !isLoopback(url.hostname.replace(/^\[|\]$/g, '')))
    warn(`plain http to ${url.host} can be read on the way; use https`);
  return uri;
}

const browserUri: ValueType<string> = {
  label: 'URI',
  parse: (text, reading) => parseUri(text, reading, true),
};

const serverUri: ValueType<string> = {
  label: 'URL',
  parse: (text, reading) => parseUri(text, reading, false),
};

function words<T>(label: string, read: ValueType<T>['parse']): ValueType<T[]> {
  return {
    label,
    parse(text, reading) {
      const list = text.split(/[\s,]+/).filter(Boolean);
      if (list.length === 0) throw new Error('name at least one, or remove the line');
      return [...new Set(list.map((word) => read(word, reading)))];
    },
  };
}

const grantTypes = words('words', (word, reading) =>
  GRANT_TYPE.parse(word.replace('urn:ietf:params:oauth:grant-type:', ''), reading),
);

const scopes = words('words', (word) => {
  if (!/^[!#-[\]-~]+$/.test(word))
    throw new Error(`"${word}" must be printable ASCII, with no quote or backslash`);
  if (USER_SCOPES.includes(word))
    throw new Error(`remove "${word}", which any sign-in may ask for; these are a client's own`);
  return word;
});

const test: ValueType<Expression> = {
  label: 'expression',
  isSource: true,
  parse(text) {
    if (text.trim() === '') throw new Error('it is empty; to allow everyone, remove the line');
    return compileAccessTest(text);
  },
};

/** The directives of a Client clause. */
export const CLIENT_DIRECTIVES = {
  LABEL: {
    type: someText,
    fixed: true,
    meaning: 'The name that users see. By default it is the id.',
  },
  SECRET: {
    type: secret,
    fixed: true,
    meaning: `At least ${MIN_SECRET_LENGTH} characters; \`get("FILE")\` reads them from a file. Without this line the client is public, and must use PKCE.`,
  },
  REDIRECT_URI: {
    type: browserUri,
    repeats: 'section',
    fixed: true,
    meaning: 'Where a browser may be sent with a code. An app may have a scheme of its own.',
  },
  POST_LOGOUT_REDIRECT_URI: {
    type: browserUri,
    repeats: 'section',
    fixed: true,
    meaning: 'Where a browser may be sent after a sign-out that the application asked for.',
  },
  BACKCHANNEL_LOGOUT_URI: {
    type: serverUri,
    fixed: true,
    meaning: 'Where the server posts a logout token when a session ends.',
  },
  ALLOW: {
    type: test,
    fixed: true,
    meaning: 'Who may use the application. By default, anyone who has signed in.',
  },
  SECOND_FACTOR: {
    type: yesNo,
    default: 'no',
    fixed: true,
    meaning: 'The session must have given a second factor.',
  },
  CONSENT: {
    type: yesNo,
    default: 'no',
    fixed: true,
    meaning: 'Ask users before the application learns who they are.',
  },
  GRANT_TYPES: {
    type: grantTypes,
    default: USUAL_GRANT_TYPES.join(' '),
    fixed: true,
    meaning: `Any of ${GRANT_TYPE.label}.`,
  },
  SCOPES: {
    type: scopes,
    fixed: true,
    meaning: 'The scopes that the client may ask for with client_credentials.',
  },
} as const satisfies Specs;
