import { setImmediate as breathe } from 'node:timers/promises';
import { parse } from 'csv-parse/sync';
import { cellText } from '../../../text/sheet-cells.js';
import { CSV_OPTIONS, findHeader, HEADER_LINES } from '../../../text/sheet-header.js';
import { MOST_ROWS, readSheet } from '../../../text/sheet.js';
import { readDevice, readKey } from '../settings.js';
import type { Device, Mode } from '../token.js';
import { refuseFile, type Delivery } from './delivery.js';

const COLUMNS = {
  serial: [
    'serial number',
    'serial',
    'serial no',
    'sn',
    'token serial',
    'token serial number',
    'token id',
  ],
  seed: ['secret key', 'seed', 'secret', 'key', 'otp key', 'shared secret', 'token seed'],
  hex: ['seed hex', 'secret hex', 'secret key hex', 'key hex', 'hex seed', 'hex secret', 'hex'],
  base32: [
    'seed base32',
    'secret base32',
    'secret key base32',
    'key base32',
    'base32 seed',
    'base32 secret',
    'base32',
  ],
  type: ['type', 'token type', 'otp type', 'mode'],
  algorithm: ['algorithm', 'hash', 'hashlib', 'hash function', 'hash algorithm'],
  digits: ['digits', 'otp length', 'otplen', 'length'],
  step: ['time interval', 'time step', 'step', 'interval', 'period'],
  counter: ['counter', 'moving factor'],
  manufacturer: ['manufacturer', 'vendor'],
  model: ['model'],
} as const;
const REQUIRED = ['serial', ['seed', 'hex', 'base32']] as const;
const FIELDS = [
  ['serial', 'serial'],
  ['mode', 'type'],
  ['algorithm', 'algorithm'],
  ['digits', 'digits'],
  ['step', 'step'],
  ['next', 'counter'],
  ['model', 'model'],
] as const;

type Cells = Partial<Record<keyof typeof COLUMNS | 'prefix', string>>;

/** The first row of a sheet with no headings. What follows the first cell is the separator. */
const BARE_ROW = /^[^,;\t|]*([,;\t|])(?:.*\1)?[\s"'=]*[\da-z]{16,}=*[\s"]*(?:\1|$)/i;
const YUBICO_EVENTS = /^(OATH-HOTP|Yubico OTP|Static Password|Challenge-Response.*)$/i;
const ONLY_HOTP = 'this YubiKey slot is not set up for OATH-HOTP';
/** Without headings, the length of a seed is how these files name its hash. */
const HASH_BY_BYTES = new Map<number, Device['algorithm']>([
  [32, 'sha256'],
  [64, 'sha512'],
]);

function bareSeparator(line: string): string | undefined {
  return BARE_ROW.exec(line.trim().slice(0, 1000))?.[1];
}

function seedOf({ seed = '', hex, base32 }: Cells, encoding: string | undefined): Buffer {
  if (hex) return readKey(hex, 'hex');
  if (base32) return readKey(base32, 'base32');
  if (seed === '') refuseFile('the seed is missing');
  if (encoding) return readKey(seed, encoding);
  const [mayBeHex, mayBeBase32] = [/^[\da-f -]+$/i.test(seed), /^[a-z2-7 -]+=*$/i.test(seed)];
  if (mayBeHex && mayBeBase32) refuseFile('the seed could be hex or base32; say which it is');
  if (!mayBeHex && !mayBeBase32) refuseFile('the seed is neither hex nor base32');
  return readKey(seed, mayBeHex ? 'hex' : 'base32');
}

function tokenOf(cells: Cells, delivery: Delivery, usual: Mode): [Partial<Device>, Buffer] {
  const { options, notes } = delivery;
  if (/^\d[.,]\d+e\+\d+$/i.test(cells.serial ?? ''))
    refuseFile("a spreadsheet has rounded the serial number; use the vendor's own file");
  const model = [cells.manufacturer, cells.model].filter(Boolean).join(' ');
  // Some vendors call HOTP and TOTP algorithms.
  const named = /^[ht]otp$/i.test(cells.algorithm ?? '') && {
    type: cells.algorithm,
    algorithm: '',
  };
  const values = { ...cells, ...named, model };
  const device = readDevice(FIELDS, (name) => values[name]);
  const implied = device.step ? 'totp' : device.next === undefined ? undefined : 'hotp';
  const mode = device.mode ?? implied ?? options.defaults?.mode;
  if (!mode) notes.add(`Tokens with no type are taken as ${usual.toUpperCase()}.`);
  if (cells.step === '' && (mode ?? usual) === 'totp' && !options.defaults?.step)
    notes.add('Tokens with no time step are taken to have one of 30 seconds.');
  const prefix = cells.prefix ? { prefix: cells.prefix.toLowerCase() } : {};
  return [{ ...device, ...prefix, mode: mode ?? usual }, seedOf(cells, options.encoding)];
}

/** Names the cells of a row in either of Yubico's logs, or in `serial,seed,type,digits,step`. */
function nameCells(row: readonly string[], { notes }: Delivery): Cells {
  const [first = '', second, third = '', fourth = '', fifth = ''] = row;
  const yubiKey = { type: 'hotp', model: 'YubiKey' };
  if (YUBICO_EVENTS.test(first)) {
    if (!/^OATH/i.test(first)) refuseFile(ONLY_HOTP);
    if (!fourth)
      refuseFile(
        'the row has no token identifier; log in the Yubico format, which has serial numbers',
      );
    return {
      ...yubiKey,
      serial: fourth,
      prefix: fourth,
      hex: row[5],
      digits: row[11],
      counter: row[12],
    };
  }
  if (row.length >= 6 && /^[\da-f]{32,}$/i.test(fourth)) {
    if (fourth.length !== 40) refuseFile(ONLY_HOTP);
    return { ...yubiKey, serial: first, prefix: second, counter: third, hex: fourth };
  }
  if (row.slice(5).some(Boolean))
    refuseFile('the row has more than five cells; add a row of headings');
  const cells = { serial: first, seed: second, type: third, digits: fourth };
  if (!/^hotp$/i.test(third)) return { ...cells, step: fifth };
  if (!['30', '60'].includes(fifth)) return { ...cells, counter: fifth };
  notes.add(
    'A fifth cell of 30 or 60 is taken as a time step, which HOTP ignores, not as a counter.',
  );
  return cells;
}

async function readBare(
  lines: readonly string[],
  first: number,
  delivery: Delivery,
): Promise<void> {
  const delimiter = bareSeparator(lines[first] ?? '');
  for (const [index, text] of lines.entries()) {
    if (index % 200 === 0) await breathe();
    if (!/[\p{L}\p{N}]/u.test(text) || /^\W*(LOGGING START|sep=)/i.test(text)) continue;
    let row: string[];
    try {
      row = parse(text.trim(), { ...CSV_OPTIONS, delimiter })[0]?.map(cellText) ?? [];
    } catch {
      delivery.reject(index + 1, undefined, 'a quotation mark is not closed');
      continue;
    }
    if (index < first && row.filter(Boolean).length === 1) {
      delivery.notes.add(`Line ${index + 1} is taken as a title.`);
      continue;
    }
    if (delivery.tokens.length + delivery.faults.length >= MOST_ROWS)
      refuseFile('the file has more than 200,000 rows; split it');
    delivery.add(index + 1, row[0], () => {
      const [device, key] = tokenOf(nameCells(row, delivery), delivery, 'hotp');
      const algorithm = HASH_BY_BYTES.get(key.length);
      if (!algorithm || delivery.options.defaults?.algorithm) return [device, key];
      delivery.notes.add(`Seeds of ${key.length} bytes are taken as ${algorithm.toUpperCase()}.`);
      return [{ ...device, algorithm }, key];
    });
  }
}

/** Reads a vendor's CSV file, with or without headings, into the delivery. */
export async function readTokenSheet(
  bytes: Buffer,
  text: string,
  delivery: Delivery,
): Promise<void> {
  const lines = text.split('\n').map((line) => (/^\s*"?#/.test(line) ? '' : line));
  const top = lines.slice(0, HEADER_LINES);
  const first = top.findIndex((line) => bareSeparator(line) !== undefined);
  const header = await findHeader(top, COLUMNS, REQUIRED).catch(() => undefined);
  if (!header && first >= 0) return readBare(lines, first, delivery);
  const { rows, faults, ignored } = await readSheet(bytes, COLUMNS, REQUIRED);
  if (ignored.length > 0) delivery.notes.add(`These columns are ignored: ${ignored.join(', ')}.`);
  for (const { line, message } of faults) delivery.reject(line, undefined, message);
  for (const [index, { line, cells }] of rows.entries()) {
    if (index % 500 === 0) await breathe();
    delivery.add(line, cells.serial, () => tokenOf(cells, delivery, 'totp'));
  }
}
