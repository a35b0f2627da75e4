import Mustache from 'mustache';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { pageFile } from '../config/page-files.js';
import { escapeMarkup } from '../text/xml.js';

/** A mail that has yet to be written out. */
export interface Mail {
  readonly to: string;
  /** Names the files `mail-NAME.txt` and `mail-NAME.html`. */
  readonly template: 'invitation' | 'reset' | 'confirm-address' | 'notice';
  readonly values: Readonly<Record<string, unknown>>;
}

export interface Message {
  readonly subject: string;
  readonly text: string;
  readonly html: string;
}

async function templateText(jurisdiction: Jurisdiction, file: string): Promise<string> {
  return (await pageFile(jurisdiction, `mail-${file}`)) ?? '';
}

/** Fills in a mail's templates. The first line of the one for text gives the subject. */
export async function writeMessage(jurisdiction: Jurisdiction, mail: Mail): Promise<Message> {
  const { template } = mail;
  // Divided before it is filled in, so that no value can move the end of the subject.
  const [, subjectLine, body = ''] =
    /^\uFEFF?Subject:(.*)\s*([^]*)$/i.exec(await templateText(jurisdiction, `${template}.txt`)) ??
    [];
  if (subjectLine === undefined)
    throw new Error(`the template mail-${template}.txt must start with "Subject:"`);
  const site = jurisdiction.variable('site_name') ?? jurisdiction.naming.jurisdiction;
  const values = { ...mail.values, site };
  const asText = (source: string): string =>
    Mustache.render(source, values, {}, { escape: String });
  const subject = asText(subjectLine).trim();
  const html = Mustache.render(
    await templateText(jurisdiction, 'layout.html'),
    { ...values, subject },
    { content: await templateText(jurisdiction, `${template}.html`) },
    { escape: (value: unknown) => escapeMarkup(String(value)) },
  );
  return { subject, text: asText(body), html };
}

/** A time for a mail, whose reader's zone is not known. */
export function mailTime(time: number): string {
  return new Date(time).toUTCString().replace(/:\d\d GMT$/, ' UTC');
}
