import { simpleParser, type ParsedMail } from 'mailparser';
import { SMTPServer, type SMTPServerOptions } from 'smtp-server';
import { vi } from 'vitest';
import { listen } from '../http.js';

export interface Received extends ParsedMail {
  /** The envelope's recipients, with commas between. */
  recipient: string;
  /** The link in the text, and its path and query. */
  link: string;
  path: string;
  isSecure: boolean;
  user?: string;
}

/** A mail server on loopback that keeps what it gets. Without a key it offers no TLS. */
export async function startSmtp(options: SMTPServerOptions = {}) {
  const mails: Received[] = [];
  const server = new SMTPServer({
    authOptional: true,
    disableReverseLookup: true,
    hideSTARTTLS: !options.key,
    onData(stream, { envelope, secure, user }, done) {
      simpleParser(stream, { skipTextToHtml: true }).then((mail) => {
        const [link = '', path = ''] = /https?:\/\/[^/\s]+(\S+)/.exec(mail.text ?? '') ?? [];
        const recipient = envelope.rcptTo.map(({ address }) => address).join();
        mails.push({ ...mail, recipient, link, path, isSecure: secure, user });
        done();
      }, done);
    },
    ...options,
  });
  server.on('error', () => {});
  const port = await listen(server.server);
  return {
    port,
    mails,
    /** The lines of a dacs.conf that send mail here. PUBLIC_URL is not among them. */
    directives: `SMTP_URL "smtp://127.0.0.1:${port}"\nMAIL_FROM "Example <accounts@example.com>"\n`,
    /** Waits for a mail to this address, and takes it out of `mails`. */
    take: (recipient: string, subject = /./) =>
      vi.waitFor(
        () => {
          const index = mails.findIndex(
            (mail) => mail.recipient === recipient && subject.test(mail.subject ?? ''),
          );
          if (index < 0) throw new Error(`no mail for ${recipient} matches ${subject}`);
          return mails.splice(index, 1)[0];
        },
        { timeout: 20_000, interval: 10 },
      ),
  };
}

export type TestSmtp = Awaited<ReturnType<typeof startSmtp>>;
