import { isLoopback } from '../names/address.js';
import { emailFault, nameFault } from '../names/profile.js';
import { parseValue, unquote, yesNo, type ValueType } from './types.js';

export interface MailServer {
  readonly host: string;
  readonly port: number;
  /** `implicit` starts with TLS. The others say whether STARTTLS is used. */
  readonly tls: 'implicit' | 'required' | 'if offered' | 'never';
  readonly auth?: { readonly user: string; readonly pass: string };
}

// No message here repeats the URL, which may hold a password.
const FORM =
  'write smtp://USER:PASSWORD@HOST:PORT or smtps://…, and %-encode any / ? # or % in the password';

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new Error(FORM);
  }
}

function isOn({ searchParams }: URL, name: string): boolean {
  const value = searchParams.get(name)?.replace(/^true$/, 'yes');
  return value !== undefined && value !== 'false' && parseValue(yesNo, value);
}

function tlsOf(url: URL, host: string): MailServer['tls'] {
  if (url.protocol === 'smtps:') return 'implicit';
  const isRequired = isOn(url, 'requireTLS') || (url.password !== '' && !isLoopback(host));
  if (!isOn(url, 'ignoreTLS')) return isRequired ? 'required' : 'if offered';
  if (isRequired)
    throw new Error('ignoreTLS cannot go with requireTLS, or with a password for another machine');
  return 'never';
}

export const mailServer: ValueType<MailServer> = {
  label: 'URL',
  parse(text) {
    const url = /^smtps?:\/\/[^/?#]+\/?(\?[^#@]*)?$/i.test(text.trim()) && URL.parse(text.trim());
    if (!url) throw new Error(FORM);
    if ([...url.searchParams.keys()].some((name) => !['requireTLS', 'ignoreTLS'].includes(name)))
      throw new Error(
        'the only options are requireTLS and ignoreTLS; to trust a certificate, set TRUSTED_CA_FILE',
      );
    if (!url.username !== !url.password)
      throw new Error('give both a user and a password, or neither');
    const host = url.hostname.replace(/^\[|\]$/g, '').toLowerCase();
    const tls = tlsOf(url, host);
    return {
      host,
      port: Number(url.port || (tls === 'implicit' ? 465 : 587)),
      tls,
      auth: url.username ? { user: decoded(url.username), pass: decoded(url.password) } : undefined,
    };
  },
};

export const mailbox: ValueType<{ readonly name: string; readonly address: string }> = {
  label: 'e-mail address',
  parse(text) {
    const [, name = '', address = text.trim()] = /^\s*(.*?)\s*<([^<>]*)>\s*$/s.exec(text) ?? [];
    if (emailFault(address) ?? nameFault(name))
      throw new Error(
        'write one address, as "accounts@example.com" or "Name <accounts@example.com>"',
      );
    return { name: unquote(name), address };
  },
};
