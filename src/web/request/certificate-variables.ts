import { X509Certificate } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { TLSSocket } from 'node:tls';
import { percentDecode, type Pairs } from '../../text/url-encoding.js';
import type { Location } from './locate.js';
import { header } from './view.js';

const FIELD_NAMES: Readonly<Record<string, string>> = {
  emailAddress: 'Email',
  title: 'T',
  GN: 'G',
  SN: 'S',
};

function nameVariables(
  prefix: string,
  lines: string | undefined,
  fields: object | undefined,
): Pairs {
  const parts = Object.entries(fields ?? {}).flatMap(
    ([field, values]: [string, string | string[]]) =>
      [values]
        .flat()
        .map(
          (value, index) =>
            [`${prefix}_${FIELD_NAMES[field] ?? field}${index ? `_${index}` : ''}`, value] as const,
        ),
  );
  return [[prefix, (lines ?? '').split('\n').reverse().join(',')], ...parts];
}

/** The names are those of Apache's mod_ssl. */
function describe(certificate: X509Certificate): Pairs {
  const { subject, issuer } = certificate.toLegacyObject();
  return [
    ['SSL_CLIENT_VERIFY', 'SUCCESS'],
    ['SSL_CLIENT_CERT', certificate.toString()],
    ['SSL_CLIENT_M_SERIAL', certificate.serialNumber],
    ['SSL_CLIENT_V_START', certificate.validFrom],
    ['SSL_CLIENT_V_END', certificate.validTo],
    ...nameVariables('SSL_CLIENT_S_DN', certificate.subject, subject),
    ...nameVariables('SSL_CLIENT_I_DN', certificate.issuer, issuer),
  ];
}

// nginx sends escaped PEM; Caddy and Traefik send base64, the latter with its chain after commas.
function fromHeader(value: string | undefined): Pairs {
  if (!value) return [['SSL_CLIENT_VERIFY', 'NONE']];
  const [first = ''] = percentDecode(value)
    .toString('latin1')
    .replace(/^-+BEGIN[^-]*-+/, '')
    .split(/[-,]/);
  try {
    return describe(new X509Certificate(Buffer.from(first, 'base64')));
  } catch {
    return [['SSL_CLIENT_VERIFY', 'FAILED:the header holds no certificate']];
  }
}

function fromSocket(socket: TLSSocket): Pairs {
  const { raw } = socket.getPeerCertificate() as { raw?: Buffer };
  // A resumed session without a certificate can count as authorized.
  if (!raw) return [['SSL_CLIENT_VERIFY', 'NONE']];
  return socket.authorized
    ? describe(new X509Certificate(raw))
    : [['SSL_CLIENT_VERIFY', `FAILED:${String(socket.authorizationError)}`]];
}

/** The SSL_ variables. A certificate that has not been verified gives none of its fields. */
export function certificateVariables(
  request: IncomingMessage,
  { jurisdiction, view }: Pick<Location, 'jurisdiction' | 'view'>,
): Pairs {
  if (view.proxied) {
    // The socket's certificate, if there is one, is the proxy's own.
    const name = jurisdiction.setting('PROXY_CERT_HEADER');
    return name === undefined ? [] : fromHeader(header(request, name.toLowerCase()));
  }
  const { socket } = request;
  if (!(socket instanceof TLSSocket)) return [];
  return [
    ['SSL_PROTOCOL', socket.getProtocol() ?? ''],
    ['SSL_CIPHER', socket.getCipher().name],
    ...fromSocket(socket),
  ];
}
