import { hash } from 'node:crypto';
import { importTokens, listStock } from '../../src/admin/hardware.js';
import { readDelivery } from '../../src/accounts/tokens/vendors/read.js';

/** A seed of its own for each serial number. */
export const seedOf = (serial: string) => hash('sha1', serial, 'buffer');

/** A vendor's sheet of counter-based tokens. */
export const sheetOf = (...serials: string[]) =>
  `serial,seed,type\n${serials.map((each) => `${each},${seedOf(each).toString('hex')},hotp\n`).join('')}`;

/** Administers a jurisdiction's hardware tokens, as a command would. */
export function stockOf(jurisdiction) {
  const audited: string[] = [];
  const log = { audit: (_event: string, message: string) => audited.push(message) };
  const operator: any = { jurisdiction, log, people: [], by: 'test' };
  return {
    operator,
    audited,
    add: (...serials: string[]) => importTokens(operator, Buffer.from(sheetOf(...serials))),
    /** Such as `1042 assigned ada`. */
    list: async (search = '') =>
      (await listStock(operator, { search })).tokens.map(({ serial, status, username = '' }) =>
        `${serial} ${status} ${username}`.trim(),
      ),
  };
}

/** What a vendor's file holds, with its seeds in hex. */
export async function delivered(file: string | Buffer, options = {}) {
  const { tokens, faults, notes } = await readDelivery(Buffer.from(file), options, Date.now());
  return {
    tokens: tokens.map(({ device, key }) => ({ ...device, seed: key.toString('hex') })),
    faults: faults.map(({ line, reason }) => `${line}: ${reason}`),
    notes: [...notes],
  };
}
