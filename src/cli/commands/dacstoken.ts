import { Account } from '../../accounts/account.js';
import { exportToken } from '../../accounts/tokens/otpauth.js';
import { readDevice } from '../../accounts/tokens/settings.js';
import { reasonToRefuse, spend } from '../../accounts/tokens/spend.js';
import { realTokenStores } from '../../accounts/tokens/stores.js';
import type { Mode } from '../../accounts/tokens/token.js';
import { Tokens } from '../../accounts/tokens/tokens.js';
import { UsageError } from '../../text/flags.js';
import { tokenFields } from '../../web/tokens/answers.js';
import { command } from '../plumbing/command.js';
import { printListing } from '../plumbing/listing.js';
import { withStore } from '../plumbing/named-store.js';
import { print, tell } from '../plumbing/terminal.js';
import { create, givenPin, set, showQr } from '../tokens/changes.js';
import {
  DEVICE_FLAGS,
  KEY_FLAGS,
  PIN_FLAGS,
  TOKEN_FLAGS,
  type TokenLine,
} from '../tokens/flags.js';
import { assignSerial, importFile, printStock, removeSerial } from '../tokens/hardware.js';

const OPERATIONS = [
  '-create',
  '-set',
  '-delete',
  '-delpin',
  '-list',
  '-current',
  '-validate',
  '-sync',
  '-export',
  '-import',
  '-stock',
  '-assign',
  '-remove',
] as const;
const CHANGES = [
  ...DEVICE_FLAGS.slice(1).map(([, flag]) => flag),
  ...KEY_FLAGS,
  ...PIN_FLAGS,
  '-enable',
  '-disable',
] as const;

const ONLY_WITH = [
  ['-dry-run', '-import'],
  ['-replace', '-import', '-assign'],
  ['-codes', '-assign'],
] as const;

function operationOf(line: TokenLine): (typeof OPERATIONS)[number] | '-qr' {
  const changes = CHANGES.filter((flag) => line.has(flag));
  const operation =
    line.oneOf(...OPERATIONS) ?? (changes.length > 0 ? '-set' : line.has('-qr') ? '-qr' : '-list');
  const takesPin = operation === '-validate' || operation === '-assign';
  const stray = changes.find((flag) => !(takesPin && flag.startsWith('-pin')));
  for (const [flag, ...operations] of ONLY_WITH) {
    if (line.has(flag) && !operations.some((each) => each === operation))
      throw new UsageError(`${flag} goes only with ${operations.join(' or ')}`);
  }
  if (stray && !['-create', '-set', '-import'].includes(operation)) line.oneOf(operation, stray);
  if (!['-export', '-delete', '-delpin', '-set', '-list'].includes(operation) && line.has('-all'))
    throw new UsageError(`${operation} works on one user, not on -all`);
  return operation;
}

async function chosenUsers(
  line: TokenLine,
  tokens: Tokens,
  mode: Mode | undefined,
  damage: string[],
): Promise<string[]> {
  const [username] = line.operands(line.has('-all') ? 0 : 1);
  if (username !== undefined) return [username];
  if (!line.has('-all')) throw new UsageError('name the user');
  const listed = await tokens.list();
  damage.push(...listed.flatMap((each) => each.damage ?? []));
  return listed.flatMap(({ record }) =>
    record && (mode ?? record.mode) === record.mode ? record.username : [],
  );
}

async function operate(line: TokenLine, tokens: Tokens): Promise<boolean> {
  const operation = operationOf(line);
  const { mode } = readDevice([['mode', '-mode']], (flag) => line.get(flag));
  const value = line.get(operation) ?? '';
  const [only] = line.operands(1);
  if (operation === '-import') return importFile(line, tokens, value);
  if (operation === '-stock') return printStock(line, tokens);
  if (operation === '-assign') return assignSerial(line, tokens, value);
  if (operation === '-remove') return removeSerial(line, tokens, value);
  if (operation === '-list') {
    const listed =
      only === undefined
        ? await tokens.list()
        : [
            {
              key: only,
              record: await tokens.get(await Account.of(tokens.jurisdiction, only), mode),
            },
          ];
    return printListing(
      line,
      listed.filter(({ record }) => !mode || record?.mode === mode),
      true,
      ({ key, record }) => (record ? tokenFields(record) : { username: key, status: 'damaged' }),
    );
  }
  const damage: string[] = [];
  const usernames = await chosenUsers(line, tokens, mode, damage);
  for (const message of damage) tell(message);
  const accounts = await Promise.all(
    usernames.map((name) => Account.of(tokens.jurisdiction, name)),
  );
  if (operation === '-set') await set(line, tokens, accounts);
  for (const account of accounts) {
    let reason: string | undefined;
    if (operation === '-create') await create(line, tokens, account);
    else if (operation === '-delete') await tokens.delete(account, mode);
    else if (operation === '-delpin') await tokens.setPin(account, '', mode);
    else if (operation === '-qr') await showQr(tokens, account);
    else if (operation === '-current')
      print(Object.values(await tokens.current(account, mode)).join(' '));
    else if (operation === '-sync') reason = await spend(tokens, account, { code: value, mode });
    else if (operation === '-validate')
      reason = await reasonToRefuse(tokens, account, {
        code: value,
        mode,
        pin: (await givenPin(line, false)) ?? '',
      });
    else if (operation === '-export')
      print(
        await tokens
          .get(account, mode)
          .then(async (token) => exportToken(token, await tokens.keyOf(token))),
      );
    if (reason !== undefined) throw new Error(reason);
  }
  return damage.length === 0;
}

export default command({
  usage: '[OPERATION] [OPTIONS] [USER]',
  description:
    'Manages one-time password tokens. Creating, disabling or deleting one, or a new key\nor PIN, signs the user out everywhere.',
  flags: TOKEN_FLAGS,
  formats: ['json'],
  examples: [
    'dacstoken -create -qr ada',
    'dacstoken -create -mode hotp -key-prompt -serial 1042 -pin-prompt bob',
    'dacstoken -sync 287082,359152,969429 bob',
    'dacstoken -export -all > tokens.txt',
    'dacstoken -import delivery.pskc -key-prompt',
    'dacstoken -assign 1042 bob',
  ],
  run: (line) =>
    withStore(line, line.get('-vfs'), 'auth_token', (store, jurisdiction) => {
      if (!jurisdiction)
        throw new UsageError('this needs a configuration, for the keys that encrypt the secrets');
      return operate(
        line,
        new Tokens(
          jurisdiction,
          realTokenStores(jurisdiction, line.has('-vfs') ? store : undefined),
        ),
      );
    }),
});
