import { isUtf8 } from 'node:buffer';
import { isSecretName, MASK, maskUrls } from '../text/masking.js';
import { percentEncode } from '../text/url-encoding.js';
import { headerEnd } from './message.js';

export const TOPICS = ['marks', 'socket', 'info', 'request', 'headers', 'body'] as const;
export type Topic = (typeof TOPICS)[number];

const SIGNS: Record<Topic, string> = {
  marks: '=',
  socket: '*',
  info: '*',
  request: '>',
  headers: '<',
  body: '|',
};

export function isSecretField(name: string): boolean {
  return (
    isSecretName(name) ||
    /^(pw|code|otp|authorization|AUTH_TRANSID|AUTH_PROMPT_VAR\d+|SYNC)$|cookie|session|assertion|ticket|response/i.test(
      name,
    )
  );
}

function maskHeader(line: string): string {
  const [, name = '', value = ''] = /^([\w-]+):[ \t]*(.*)$/.exec(line) ?? [];
  if (/^(proxy-)?authorization$/i.test(name))
    return `${name}: ${/^\w+ /.exec(value)?.[0] ?? ''}${MASK}`;
  if (/^www-authenticate$/i.test(name))
    return line.replace(/\b(NTLM|Negotiate|Kerberos) [\w+/=]+/gi, `$1 ${MASK}`);
  if (/^cookie$/i.test(name)) return line.replace(/=[^;]+/g, `=${MASK}`);
  if (/^set-cookie2?$/i.test(name)) return line.replace(/(:\s*(?:[^=;]*=)?)[^;]*/, `$1${MASK}`);
  return isSecretField(name) ? `${name}: ${MASK}` : line;
}

/** Finds `name=value` in queries and forms, and the same in JSON and XML. */
function maskFields(line: string): string {
  const hide = (whole: string, start: string, name: string): string =>
    isSecretField(name) ? start + MASK : whole;
  return maskUrls(line)
    .replace(/((?:^|[?&;])([\w.%[\]-]{1,80})=)(?!")[^&;\s]+/g, hide)
    .replace(/((?:%3F|%26)([\w.-]{1,80})%3D)(?:(?!%26)[^&\s])+/gi, hide)
    .replace(/(<([\w:-]{1,80})>)[^<]+(?=<\/)/g, hide)
    .replace(/(\b([\w-]{1,80})"?\s?[:=]\s?")(?:[^"\\]|\\.)+(?=")/g, hide);
}

/** Writes what is sent and received, for the chosen topics, with secrets masked. */
export class Trace {
  private readonly secrets = new Set<string>();

  constructor(
    private readonly topics: ReadonlySet<Topic>,
    private readonly output: (line: string) => void,
    private readonly showsSecrets = false,
    private readonly inner?: Trace,
  ) {}

  /** The same trace, with all but the bodies of replies going to `output` as well. */
  alsoTo(output: (line: string) => void): Trace {
    const topics = TOPICS.filter((topic) => topic !== 'body' || this.topics.has(topic));
    return new Trace(new Set(topics), output, this.showsSecrets, this);
  }

  /** Masks this text wherever it turns up, whatever it is called there. */
  conceal(secret: string): void {
    this.inner?.conceal(secret);
    if (secret === '') return;
    for (const form of [secret, percentEncode(Buffer.from(secret)), encodeURIComponent(secret)])
      this.secrets.add(form);
  }

  note(topic: Topic, text: string): void {
    this.inner?.note(topic, text);
    if (!this.topics.has(topic)) return;
    for (const line of text.trimEnd().split(/\r?\n/))
      this.output(`${SIGNS[topic]} ${this.showsSecrets ? line : this.masked(line)}`);
  }

  /** A body that is no text, or in which no secret could be told by its name, is only counted. */
  bytes(topic: Topic, bytes: Buffer, isReadable = true): void {
    if (bytes.length === 0 || !(this.topics.has(topic) || this.inner)) return;
    const isShown = (isReadable || this.showsSecrets) && bytes.length <= 2 ** 20 && isUtf8(bytes);
    this.note(topic, isShown ? bytes.toString() : `(${bytes.length} bytes)`);
  }

  /** A request or reply that has not been parsed. */
  raw(topic: 'request' | 'headers', bytes: Buffer): void {
    const end = headerEnd(bytes) ?? bytes.length;
    this.note(topic, bytes.toString('utf8', 0, end));
    this.bytes(topic === 'request' ? topic : 'body', bytes.subarray(end), topic !== 'request');
  }

  private masked(line: string): string {
    return [...this.secrets].reduce(
      (text, secret) => text.replaceAll(secret, MASK),
      maskFields(maskHeader(line)),
    );
  }
}
