import { loadKoffi, loadLibrary } from '../../modules/plumbing/system.js';
import { endpointOf, type Request } from '../message.js';
import type { Handshake, Login } from './handshake.js';

// MIT Kerberos's own library does the work. Handles are never freed, since the command soon ends.

const OIDS = {
  service: '2a864886f71201020104',
  user: '2a864886f71201020101',
  Kerberos: '2a864886f712010202',
  Negotiate: '2b0601050502',
};
const [INITIATE, MUTUAL] = [1, 2];

interface Bytes {
  length: number;
  value: unknown;
}

const koffi = loadKoffi();
const library = loadLibrary('libgssapi_krb5.so.2', 'libgssapi-krb5-2');
koffi.struct('gss_buffer', { length: 'size_t', value: 'void *' });
koffi.struct('gss_oid', { length: 'uint32_t', value: 'void *' });
koffi.struct('gss_oid_set', { count: 'size_t', elements: 'gss_oid *' });

const declare = (name: string, rest: string): ((...args: unknown[]) => number) =>
  library.func(`uint32_t gss_${name}(_Out_ uint32_t *minor, ${rest})`) as (
    ...args: unknown[]
  ) => number;
const importName = declare('import_name', 'gss_buffer *text, gss_oid *type, _Out_ void **name');
const displayStatus = declare(
  'display_status',
  'uint32_t code, int kind, void *mechanism, _Inout_ uint32_t *more, _Out_ gss_buffer *text',
);
const RESULTS =
  'uint32_t time, gss_oid_set *mechanisms, int usage, _Out_ void **credentials, void *actual, void *lifetime';
const withPassword = declare(
  'acquire_cred_with_password',
  `void *name, gss_buffer *password, ${RESULTS}`,
);
const withTickets = declare('acquire_cred', `void *name, ${RESULTS}`);
const initContext = declare(
  'init_sec_context',
  'void *credentials, _Inout_ void **context, void *target, gss_oid *mechanism, uint32_t flags, uint32_t time, void *bindings, gss_buffer *input, void *actual, _Out_ gss_buffer *output, void *granted, void *lifetime',
);

const wrap = (value: Buffer): Bytes => ({ length: value.length, value });
const oid = (hex: string): Bytes => wrap(Buffer.from(hex, 'hex'));
const unwrap = ({ length, value }: Bytes): Buffer =>
  Buffer.from(length > 0 ? (koffi.decode(value, 'uint8_t', length) as Uint8Array) : []);

function call(step: (...args: unknown[]) => number, ...args: unknown[]): void {
  const minor = [0];
  const major = step(minor, ...args);
  if (major >>> 16 === 0) return;
  const text = wrap(Buffer.alloc(0));
  displayStatus([0], minor[0] || major, minor[0] ? 2 : 1, null, [0], text);
  throw new Error(`Kerberos: ${unwrap(text).toString().replaceAll('\0', '')}`);
}

function nameOf(text: string, type: string): unknown {
  const name = [null];
  call(importName, wrap(Buffer.from(text)), oid(type), name);
  return name[0];
}

function credentialsOf({ username, password, domain, keytab }: Login, mechanism: Bytes): unknown {
  if (keytab !== undefined)
    Object.assign(process.env, { KRB5_CLIENT_KTNAME: keytab, KRB5CCNAME: 'MEMORY:dacshttp' });
  if (username === '') return null;
  const name = nameOf(domain ? `${username}@${domain}` : username, OIDS.user);
  const credentials = [null];
  const rest = [0, { count: 1, elements: mechanism }, INITIATE, credentials, null, null];
  if (password === '') call(withTickets, name, ...rest);
  else call(withPassword, name, wrap(Buffer.from(password)), ...rest);
  return credentials[0];
}

/** The client's side of Negotiate and Kerberos authentication. */
export function negotiate(login: Login, { url }: Request): Handshake {
  const mechanism = oid(login.scheme === 'Kerberos' ? OIDS.Kerberos : OIDS.Negotiate);
  const credentials = credentialsOf(login, mechanism);
  const target = nameOf(`HTTP@${endpointOf(url).host}`, OIDS.service);
  const context = [null];
  const step = (token: string): string | undefined => {
    const output = wrap(Buffer.alloc(0));
    call(
      initContext,
      credentials,
      context,
      target,
      mechanism,
      MUTUAL,
      0,
      null,
      wrap(Buffer.from(token, 'base64')),
      null,
      output,
      null,
      null,
    );
    return output.length > 0 ? `${login.scheme} ${unwrap(output).toString('base64')}` : undefined;
  };
  return {
    first: step(''),
    answer: ([token]) => (token ? step(token) : undefined),
    confirm([token]) {
      if (token) step(token);
    },
  };
}
