import * as kinds from './directive-types.js';
import { errorHandler, handler } from './handlers.js';
import { mailbox, mailServer } from './mail-types.js';
import { PAMD_PORT, port } from './port.js';
import {
  expression,
  host,
  integer,
  keyword,
  lifetime,
  matching,
  name,
  path,
  seconds,
  YES_NO,
  yesNo,
  type Specs,
  type ValueOf,
} from './types.js';

const headerName = matching('header', /^[A-Za-z][\w-]*$/, 'the name of an HTTP header');

/** The directives of Default and Jurisdiction sections. */
export const DIRECTIVES = {
  FEDERATION_DOMAIN: {
    type: kinds.domain,
    required: true,
    fixed: true,
    meaning:
      'The domain whose hosts share the cookie, may post sign-in forms and may be redirected to.',
  },
  FEDERATION_NAME: {
    type: name,
    required: true,
    fixed: true,
    meaning: 'The name of the federation.',
  },
  JURISDICTION_NAME: {
    type: name,
    required: true,
    fixed: true,
    meaning: 'The name of the jurisdiction. Two sections may share one.',
  },
  ACCOUNT_HOME: {
    type: name,
    fixed: true,
    meaning:
      'Jurisdictions that give the same name here have the same accounts, whatever their Auth clauses say.',
  },
  ADMIN_IDENTITY: {
    type: kinds.identity,
    repeats: 'section',
    fixed: true,
    meaning:
      'An administrator, as `JUR:user`, `:user` or `FED::JUR:user`; or all of a group or role, as `%JUR:name`.',
  },
  NAME_COMPARE: {
    type: keyword({ case: 'case', nocase: 'nocase', default: 'case' }, 'case or nocase'),
    default: 'case',
    fixed: true,
    meaning:
      'Whether letter case counts when [names and roles](../names.md#letter-case) are looked up and compared.',
  },
  SECURE_MODE: {
    type: yesNo,
    default: 'on',
    meaning: 'Refuse requests that did not arrive by HTTPS.',
  },
  AUTH_CREDENTIALS_DEFAULT_LIFETIME_SECS: {
    type: lifetime,
    default: '43200',
    meaning: 'How long credentials last.',
  },
  CREDENTIALS_LIFETIME_SECS: {
    type: lifetime,
    meaning: 'Overrides AUTH_CREDENTIALS_DEFAULT_LIFETIME_SECS.',
  },
  AUTH_REMEMBER_SECS: {
    type: integer(0),
    default: '0',
    meaning: 'How long "Stay signed in" lasts. With 0, it is not offered.',
  },
  ACS_INACTIVITY_LIMIT_SECS: {
    type: integer(0),
    default: '0',
    meaning: 'A session that is not used for this long ends. With 0, there is no limit.',
  },
  ROLES_REFRESH_SECS: {
    type: integer(0),
    default: '300',
    fixed: true,
    meaning:
      'How often the directory entry of a session or an API key in use is read again. With 0, it is not.',
  },
  AUTH_CREDENTIALS_ADMIN_LIFETIME_SECS: {
    type: lifetime,
    default: '20',
    meaning: 'How long the internal credentials for one call to an external module last.',
  },
  AUTH_FAIL_DELAY_SECS: {
    type: seconds(0, 300),
    default: '2',
    meaning: 'A failed sign-in is answered no sooner than this after it arrived. 0 turns it off.',
  },
  AUTH_THROTTLE: {
    type: yesNo,
    default: 'on',
    fixed: true,
    meaning: 'Block those who guess. A block is a 429 with Retry-After.',
  },
  AUTH_THROTTLE_FAILURES: {
    type: integer(1),
    default: '5',
    fixed: true,
    meaning: 'The failures of one account or client, from one address, that lead to a block.',
  },
  AUTH_THROTTLE_ADDRESS_FAILURES: {
    type: integer(1),
    default: '100',
    fixed: true,
    meaning: 'The failures from one address, or one IPv6 /64, that lead to a block.',
  },
  AUTH_THROTTLE_OTP_FAILURES: {
    type: integer(1),
    default: '5',
    fixed: true,
    meaning:
      "The wrong codes or PINs, from anywhere, that block an account's token, grid and RADIUS challenges.",
  },
  AUTH_THROTTLE_WINDOW_SECS: {
    type: lifetime,
    default: '300',
    fixed: true,
    meaning: 'How long failures count, from the first.',
  },
  AUTH_THROTTLE_WAIT_SECS: {
    type: lifetime,
    default: '60',
    fixed: true,
    meaning: 'The first block. Each further one within a day is twice as long, up to an hour.',
  },
  USER_INFO_RETENTION_DAYS: {
    type: integer(0, 36500),
    default: '90',
    fixed: true,
    meaning: "How long a user's last 20 sign-ins and sign-outs are kept. 0 records none.",
  },
  AUTH_SUCCESS: {
    type: expression,
    meaning: 'Runs after each successful sign-in. Its value is ignored and an error is logged.',
  },
  AUTH_SUCCESS_HANDLER: {
    type: handler,
    meaning: 'The reply to a successful sign-in with ENABLE_AUTH_HANDLERS=1.',
  },
  AUTH_ERROR_HANDLER: {
    type: errorHandler,
    repeats: 'all',
    meaning: 'The reply to a failed sign-in with ENABLE_AUTH_HANDLERS=1. An exact code beats `*`.',
  },
  ACS_ERROR_HANDLER: {
    type: errorHandler,
    repeats: 'all',
    meaning:
      'The reply to a denied request, by code. Without one, 902 leads to `/login`, and 906 goes where 902 does.',
  },
  ACS_AUTHENTICATED_ONLY: {
    type: yesNo,
    default: 'no',
    meaning:
      'Deny anonymous visitors every protected page, whatever the rules say. The services stay open, so that people can sign in.',
  },
  ACS_ALLOW_PREFLIGHT: {
    type: yesNo,
    default: 'no',
    meaning:
      'Let CORS preflights reach a protected application, with no identity, whatever the rules say.',
  },
  ALLOW_HTTP_COOKIE: {
    type: yesNo,
    default: 'yes',
    meaning:
      "Whether a protected application gets the sign-in cookie, with which it could act as the user. A rule's `pass_http_cookie` outranks this.",
  },
  HTTP_AUTH_ENABLE: { type: yesNo, default: 'no', meaning: 'Whether HTTP_AUTH lines apply.' },
  HTTP_AUTH: {
    type: kinds.httpAuth,
    repeats: 'all',
    fixed: true,
    meaning: 'Ask for HTTP authentication on some paths, as in `Basic "Realm" /api/*`.',
  },
  SIGNOUT_HANDLER: { type: handler, meaning: 'The HTML reply to signing out.' },
  VERIFY_IP: {
    type: keyword({ ...YES_NO, warn: 'warn' }, 'yes, no or warn'),
    default: 'no',
    meaning: 'Accept credentials only from the address that they were issued to.',
  },
  VERIFY_UA: {
    type: yesNo,
    default: 'no',
    meaning: 'Accept credentials only from the User-Agent that they were issued to.',
  },
  COOKIE_PATH: {
    type: matching('path', /^\/[!-:<-~]*$/, 'a URL path such as /'),
    default: '/',
    meaning: "The cookie's Path.",
  },
  COOKIE_NO_DOMAIN: {
    type: yesNo,
    default: 'no',
    meaning: 'Leave Domain out, so that the cookie goes to one host only.',
  },
  COOKIE_NAME_STYLE: {
    type: keyword({ dacs: 'dacs', portable: 'portable' }),
    default: 'dacs',
    fixed: true,
    meaning:
      '`dacs` names a cookie as DACS does; `portable` uses only what RFC 6265 allows. Both are always accepted.',
  },
  COOKIE_NAME_TERMINATORS: {
    type: kinds.terminators,
    default: ':,::,:,:',
    fixed: true,
    meaning:
      'What follows `DACS`, the federation, the jurisdiction and the username in a cookie name of the style `dacs`. One string replaces each colon.',
  },
  ACS_HEADER_ROLES: {
    type: kinds.rolePatterns,
    repeats: 'section',
    fixed: true,
    meaning:
      'The roles to send in DACS-Roles and Remote-Groups, such as `staff, wiki-*`. Without it all are sent. Rules always see all.',
  },
  ACS_CREDENTIALS_LIMIT: {
    type: kinds.countOrNone,
    default: 'none',
    meaning: 'The most identities that one request may carry.',
  },
  PASSWORD_DIGEST: {
    type: kinds.passwordDigest,
    default: 'argon2id',
    meaning: 'Always argon2id (m=19456, t=2, p=1). Another digest gives a warning.',
  },
  PASSWORD_CONSTRAINTS: {
    type: kinds.constraints,
    default: '8L',
    meaning:
      'The least length (L), capitals (C), digits (D) and punctuation (P) of a new password. Administrators are exempt.',
  },
  ROLE_STRING_MAX_LENGTH: {
    type: integer(0),
    default: '262144',
    meaning: 'A sign-in whose roles are longer than this fails.',
  },
  TOKEN_REQUIRES_PIN: {
    type: yesNo,
    default: 'no',
    fixed: true,
    meaning:
      'Every token account must have a PIN. One that has none cannot sign in until it sets one, on the page `/pin`.',
  },
  TOKEN_HOTP_ACCEPT_WINDOW: {
    type: integer(0, 100),
    default: '3',
    fixed: true,
    meaning: 'How many codes a counter-based token may be ahead.',
  },
  PAMD_HOST: {
    type: host,
    fixed: true,
    meaning: 'Where pamd is. Without it the server runs PAM itself.',
  },
  PAMD_PORT: {
    type: port,
    default: String(PAMD_PORT),
    fixed: true,
    meaning: 'The port of pamd, as a number or a service name.',
  },
  LOG_LEVEL: {
    type: kinds.logLevel,
    default: 'info',
    meaning: 'trace, debug, info, notice, warn, error, critical, alert, emergency or none.',
  },
  LOG_FILE: { type: path, meaning: 'Where the log goes, instead of stderr.' },
  LOG_SENSITIVE: {
    type: yesNo,
    default: 'no',
    meaning: 'Log the PASSWORD given with the `simple` style.',
  },
  LOG_FILTER: {
    type: kinds.logFilter,
    repeats: 'section',
    meaning: '`audit LEVEL` or `sensitive LEVEL`: a level of its own for that class of lines.',
  },
  VFS: {
    type: kinds.storeLine,
    repeats: 'all',
    fixed: true,
    meaning: 'Where an item type is kept. The most specific line for each item type wins.',
  },
  TLS_CERT_FILE: {
    type: path,
    fixed: true,
    meaning: 'Serve HTTPS with this PEM certificate chain.',
  },
  TLS_KEY_FILE: { type: path, fixed: true, meaning: 'The private key of TLS_CERT_FILE.' },
  TLS_CLIENT_CA_FILE: {
    type: path,
    fixed: true,
    meaning: 'Ask clients for a certificate, and verify it against these authorities.',
  },
  TRUSTED_CA_FILE: {
    type: path,
    fixed: true,
    meaning: 'More authorities to trust in outgoing TLS connections.',
  },
  TRUSTED_PROXY: {
    type: kinds.network,
    repeats: 'section',
    fixed: true,
    meaning: 'A proxy whose X-Forwarded-For, -Proto and -Host headers count.',
  },
  PROXY_USER_HEADER: {
    type: headerName,
    fixed: true,
    meaning: 'The header in which a TRUSTED_PROXY names a user that it has authenticated.',
  },
  PROXY_CERT_HEADER: {
    type: headerName,
    fixed: true,
    meaning:
      'The header in which a TRUSTED_PROXY passes a client certificate that it has verified.',
  },
  REDIRECT_ALLOW: {
    type: kinds.origin,
    repeats: 'section',
    fixed: true,
    meaning: 'An origin outside the federation that may post sign-in forms and be redirected to.',
  },
  PUBLIC_URL: {
    type: kinds.baseUrl,
    fixed: true,
    meaning:
      "Where browsers reach the services. [Links](../mail.md) are built from it. Without a path, the jurisdiction's own is added.",
  },
  SMTP_URL: {
    type: mailServer,
    fixed: true,
    meaning:
      'The [mail server](../mail.md), as `smtp://USER:PASSWORD@HOST:PORT` or `smtps://…`. It turns on mail and `/forgot`.',
  },
  MAIL_FROM: {
    type: mailbox,
    fixed: true,
    meaning: 'The sender of mail, such as `Example <accounts@example.com>`.',
  },
  XML_NAMESPACE: {
    type: matching('URI', /^\S+$/, 'a URI'),
    default: 'http://dss.ca/dacs/v1.4',
    fixed: true,
    meaning: 'The namespace of XML replies.',
  },
} as const satisfies Specs;

export type DirectiveName = keyof typeof DIRECTIVES;
export type DirectiveValue<N extends DirectiveName> = ValueOf<(typeof DIRECTIVES)[N]>;
