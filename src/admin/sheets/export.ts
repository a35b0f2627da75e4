import { csvLine } from '../../text/sheet-cells.js';
import { audit, type Operator } from '../operator.js';
import { rolesReader } from '../role-store.js';
import { ownRecords } from './records.js';

/** All password accounts as CSV, in pieces. A damaged record is left out, and told to `onDamage`. */
export async function* exportUsers(
  operator: Operator,
  onDamage: (message: string) => void,
): AsyncGenerator<string> {
  const records = ownRecords(operator.jurisdiction);
  const rolesOf = await rolesReader(operator.jurisdiction, Infinity);
  audit(operator, 'export', 'the list of users is exported');
  // Without the byte-order mark, Excel would not read it as UTF-8.
  yield `\uFEFF${csvLine(['Username', 'Name', 'Email', 'Groups'])}`;
  for await (const page of records.pages()) {
    const lines = page.map(async ({ key, record, damage }) => {
      if (damage !== undefined) onDamage(damage);
      if (!record) return '';
      // Or else the role `a;admin` would come back as two. No role holds a backslash.
      const roles = (await rolesOf(key)).map((role) => role.replaceAll(';', '\\;'));
      return csvLine([key, record.name ?? '', record.email ?? '', roles.join(';')]);
    });
    yield (await Promise.all(lines)).join('');
  }
}
