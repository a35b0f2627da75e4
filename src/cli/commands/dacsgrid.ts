import { Account } from '../../accounts/account.js';
import { answerChallenge, makeChallenge, USUAL_SECONDS } from '../../accounts/grids/challenges.js';
import { Grids, USUAL_SIZE } from '../../accounts/grids/grids.js';
import { statusOf } from '../../store/records.js';
import { UsageError, type CommandLine, type Flags } from '../../text/flags.js';
import { gridHtml, gridText } from '../grid-printing.js';
import { command } from '../plumbing/command.js';
import type { CommonFlag } from '../plumbing/common-options.js';
import { withJurisdiction } from '../plumbing/configuration.js';
import { printListing } from '../plumbing/listing.js';
import { ask, askNewSecret, print, readSecretFile } from '../plumbing/terminal.js';

const FLAGS = {
  '-set': { meaning: 'Give the user a new grid. It keeps the PIN of the old one.' },
  '-get': { meaning: "Print the user's grid." },
  '-text': { meaning: 'Print it as text. This is the default.' },
  '-html': { meaning: 'Print it as a page.' },
  '-list': { aliases: ['-l'], meaning: 'List the grids, or just that of USER.' },
  '-delete': { meaning: 'Delete the grid.' },
  '-enable': { meaning: 'Enable the grid.' },
  '-disable': { meaning: 'Disable the grid.' },
  '-nrows': { value: 'N', meaning: 'With -set: 3 to 99 rows; 10 by default.' },
  '-ncols': { value: 'N', meaning: 'With -set: 3 to 26 columns; 10 by default.' },
  '-pin': { value: 'PIN', meaning: 'With -set: a PIN to type before each response; "" for none.' },
  '-pin-file': { value: 'FILE', meaning: 'Take it from a file, or from stdin for "-".' },
  '-pin-prompt': { meaning: 'Ask for it.' },
  '-challenge': {
    meaning: 'Print the cells to ask for and, on a second line, the encoded challenge.',
  },
  '-clen': { value: 'N', meaning: 'With -challenge: 3 (the default) to 9 cells.' },
  '-validate': {
    value: 'CHALLENGE',
    meaning: 'Check and spend an encoded challenge. The RESPONSE follows it; "-" asks for that.',
  },
} as const satisfies Flags;

type Line = CommandLine<keyof typeof FLAGS | CommonFlag>;

async function issue(line: Line, grids: Grids, account: Account): Promise<void> {
  const [rows, columns] = [
    line.integer('-nrows', 3, 99) ?? USUAL_SIZE,
    line.integer('-ncols', 3, 26) ?? USUAL_SIZE,
  ];
  const flag = line.oneOf('-pin', '-pin-file', '-pin-prompt');
  const pin =
    flag === '-pin-prompt'
      ? await askNewSecret('PIN')
      : flag === '-pin-file'
        ? await readSecretFile(line.get(flag) ?? '')
        : line.get('-pin');
  await grids.issue(account, rows, columns, pin);
}

async function validate(line: Line, grids: Grids): Promise<void> {
  const after = line.given[line.given.findIndex(({ name }) => name === '-validate') + 1];
  const user = line.given.find((each) => each.name === '' && each !== after);
  if (after?.name !== '' || !user || line.operands(2).length < 2)
    throw new UsageError('write -validate CHALLENGE RESPONSE USER');
  const response = after.value === '-' ? await ask('Response: ') : after.value;
  const reason = await answerChallenge(
    grids,
    await Account.of(grids.jurisdiction, user.value),
    line.get('-validate') ?? '',
    response,
    { challengeSecs: USUAL_SECONDS },
  );
  if (reason !== undefined) throw new Error(reason);
}

async function operate(line: Line, grids: Grids): Promise<boolean> {
  const form = line.oneOf('-text', '-html') ?? (line.has('-get') ? '-text' : undefined);
  const operation =
    line.oneOf('-set', '-list', '-delete', '-enable', '-disable', '-challenge', '-validate') ??
    (form ? '-get' : '-list');
  const stray = (['-nrows', '-ncols', '-pin', '-pin-file', '-pin-prompt'] as const).find((flag) =>
    line.has(flag),
  );
  if (stray && operation !== '-set')
    throw new UsageError(`${stray} needs -set, which makes a new grid`);
  if (operation === '-validate') return validate(line, grids).then(() => true);
  const [username] = line.operands(1);
  const account =
    username === undefined ? username : await Account.of(grids.jurisdiction, username);
  if (operation === '-list') {
    return printListing(line, await grids.list(account), true, ({ key, record }) => ({
      username: record?.username ?? key,
      status: statusOf(record),
      size: record && `${record.columns}x${record.rows}`,
      serial: record?.serial,
    }));
  }
  if (!account) throw new UsageError('name the user');
  if (operation === '-set') await issue(line, grids, account);
  else if (operation === '-delete') await grids.delete(account);
  else if (operation === '-enable' || operation === '-disable')
    await grids.setEnabled(account, operation === '-enable');
  else if (operation === '-challenge') {
    await grids.get(account);
    const { cells, encoded } = await makeChallenge(grids, account, line.integer('-clen', 3, 9));
    print(`${cells.join(',')}\n${encoded}`);
  }
  if (form) {
    const grid = await grids.get(account);
    print((form === '-html' ? gridHtml : gridText)(grid, await grids.cellsOf(grid)));
  }
  return true;
}

export default command({
  usage: '[OPERATION] [OPTIONS] [USER]',
  description:
    'Manages printed grids of one-time passwords. A cell is a letter, a digit and a letter.',
  flags: FLAGS,
  formats: ['json'],
  examples: ['dacsgrid -set -html ada > ada.html', 'dacsgrid -challenge ada'],
  run: (line) => withJurisdiction(line, (jurisdiction) => operate(line, new Grids(jurisdiction))),
});
