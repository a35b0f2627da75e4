import { isUtf8 } from 'node:buffer';
import { MOST_BYTES, SheetError, TOO_LARGE } from '../../../text/sheet.js';
import { textOf } from '../../../text/sheet-text.js';
import { decodeFile, iconv } from '../../../text/decode.js';
import { messageOf } from '../../../text/messages.js';
import { Delivery, refuseFile, type DeliveryOptions } from './delivery.js';
import { readPskc } from './pskc.js';
import { readTokenSheet } from './sheet.js';

/** XML may be one long line, which the reader of sheets would refuse. */
function isXml(bytes: Buffer): boolean {
  return /^[\0\s\xef\xbb\xbf\xfe\xff]*</.test(bytes.toString('latin1', 0, 1024));
}

/** The same XML in UTF-8, if it declares a code page. */
function asDeclared(bytes: Buffer): Buffer {
  const start = bytes.toString('latin1', 0, 200);
  const [, name = 'utf-8'] = /^\s*<\?xml[^>]* encoding=["']([\w-]+)/.exec(start) ?? [];
  const isCodePage = !isUtf8(bytes) && !/^utf/i.test(name) && iconv().encodingExists(name);
  return isCodePage ? Buffer.from(iconv().decode(bytes, name)) : bytes;
}

function xmlText(bytes: Buffer): string {
  try {
    // Nothing may precede the declaration, so blanks move behind it, where the lines still count.
    return decodeFile(asDeclared(bytes), 'the file').replace(/^(\s+)(<\?xml[^>]*>)/, '$2$1');
  } catch (error) {
    return refuseFile(messageOf(error));
  }
}

/** Reads a vendor's PSKC or CSV file. Throws if the file as a whole cannot be read. */
export async function readDelivery(
  bytes: Buffer,
  options: DeliveryOptions,
  now: number,
): Promise<Delivery> {
  if (bytes.length > MOST_BYTES) refuseFile(TOO_LARGE);
  const delivery = new Delivery(options);
  try {
    if (isXml(bytes)) await readPskc(xmlText(bytes), delivery, now);
    else await readTokenSheet(bytes, [...textOf(bytes)].join(''), delivery);
  } catch (error) {
    throw error instanceof SheetError ? refuseFile(error.message) : error;
  }
  if (delivery.tokens.length + delivery.faults.length === 0) refuseFile('the file has no tokens');
  return delivery;
}
