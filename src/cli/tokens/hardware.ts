import { readDevice } from '../../accounts/tokens/settings.js';
import type { Tokens } from '../../accounts/tokens/tokens.js';
import { assignToken, importTokens, listStock, removeFromStock } from '../../admin/hardware.js';
import type { Operator } from '../../admin/operator.js';
import { contentLines, decodeFile } from '../../text/decode.js';
import { UsageError } from '../../text/flags.js';
import { remark } from '../plumbing/configuration.js';
import { printListing } from '../plumbing/listing.js';
import { commandOperator } from '../plumbing/operator.js';
import { print, readBytes, tell } from '../plumbing/terminal.js';
import { givenKeyText, givenPin, importUris } from './changes.js';
import { DEVICE_FLAGS, PIN_FLAGS, type TokenLine } from './flags.js';

const SNIFFED_BYTES = 1024 * 1024;

function stockOperator(line: TokenLine, { jurisdiction }: Tokens): Operator {
  if (line.has('-vfs'))
    throw new UsageError('hardware tokens are kept in auth_token, so -vfs does not apply');
  return commandOperator(line, jurisdiction);
}

/** Whether a line starts with an otpauth: URI, in any encoding. An export of no accounts is empty. */
function holdsUris(bytes: Buffer): boolean {
  const text = bytes.toString('latin1', 0, SNIFFED_BYTES).replace(/[\0\xef\xbb\xbf\xfe\xff]/g, '');
  const lines = contentLines(text.replaceAll('\r', '\n'));
  return lines.length === 0 || lines.some((each) => /^otpauth:/i.test(each.text));
}

/** Imports URIs as users' tokens, or a vendor's file into stock. */
export async function importFile(line: TokenLine, tokens: Tokens, file: string): Promise<boolean> {
  const [bytes, [username]] = [await readBytes(file), line.operands(1)];
  if (holdsUris(bytes)) {
    const stray = line.oneOf('-dry-run') ?? line.oneOf('-replace');
    if (stray)
      throw new UsageError(`${stray} is for vendors' files, and this one has none of their tokens`);
    return importUris(line, tokens, file, decodeFile(bytes, file), username);
  }
  const stray = username ?? line.oneOf(...PIN_FLAGS, '-serial', '-rnd', '-enable', '-disable');
  if (stray)
    throw new UsageError(`${stray} does not fit a vendor's file, whose tokens wait for -assign`);
  const dryRun = line.has('-dry-run');
  const { added, replaced, unchanged, faults, notes } = await importTokens(
    stockOperator(line, tokens),
    bytes,
    {
      secret: await givenKeyText(line, 'Key or password: '),
      encoding: line.get('-key-enc'),
      defaults: readDevice(DEVICE_FLAGS, (flag) => line.get(flag)),
      replace: line.has('-replace'),
      dryRun,
    },
  );
  for (const note of notes) remark(line, note);
  for (const fault of faults) tell(`${file}:${fault.line}: ${fault.reason}`);
  if (faults.length > 0) throw new Error(`bad tokens: ${faults.length}; nothing is changed`);
  const counts = `Tokens added: ${added}; replaced: ${replaced}; unchanged: ${unchanged}`;
  print(dryRun ? `${counts} (a dry run, so nothing is changed)` : counts);
  return true;
}

export async function printStock(line: TokenLine, tokens: Tokens): Promise<boolean> {
  const [search] = line.operands(1);
  const found = await listStock(stockOperator(line, tokens), { search, limit: Infinity });
  const listed = found.tokens.map((record) => ({
    key: record.serial,
    record,
    damage: record.status === 'damaged' ? `the record of ${record.serial} is damaged` : undefined,
  }));
  return printListing(line, listed, true, ({ record }) => ({
    serial: record?.serial,
    status: record?.status,
    mode: record?.mode,
    user: record?.username,
    algorithm: record?.algorithm,
    digits: record?.digits?.toString(),
    step: record?.step?.toString(),
    model: record?.model,
  }));
}

export async function assignSerial(
  line: TokenLine,
  tokens: Tokens,
  serial: string,
): Promise<boolean> {
  const [username] = line.operands(1);
  if (username === undefined) throw new UsageError('name the user');
  await assignToken(stockOperator(line, tokens), serial, username, {
    replace: line.has('-replace'),
    pin: await givenPin(line, true),
    codes: line.get('-codes'),
  });
  return true;
}

export async function removeSerial(
  line: TokenLine,
  tokens: Tokens,
  serial: string,
): Promise<boolean> {
  line.operands(0);
  await removeFromStock(stockOperator(line, tokens), serial);
  return true;
}
