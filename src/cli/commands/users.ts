import { invite, makeLink } from '../../admin/links.js';
import type { Operator } from '../../admin/operator.js';
import { listUsers } from '../../admin/user-list.js';
import {
  addUser,
  changeUser,
  deleteUser,
  getUser,
  type User,
  type UserChange,
} from '../../admin/users.js';
import { asColumn } from '../../names/spelling.js';
import { UsageError, type CommandLine } from '../../text/flags.js';
import { didYouMean } from '../../text/messages.js';
import { command } from '../plumbing/command.js';
import { formatOf, type CommonLine } from '../plumbing/common-options.js';
import { remark, withJurisdiction } from '../plumbing/configuration.js';
import { commandOperator } from '../plumbing/operator.js';
import { askNewSecret, print, readSecretFile, tell } from '../plumbing/terminal.js';
import { exportSheet, importSheet, tellInvitations } from '../users/sheets.js';

const FLAGS = {
  '-list': { meaning: 'Print all users, or one. This is the default.' },
  '-add': { meaning: 'Add a user. Without a password, they need a link to set one.' },
  '-change': { meaning: 'Change the fields that are given.' },
  '-delete': { meaning: 'Delete a user, with their factors, keys, roles, sessions and history.' },
  '-link': { meaning: 'Print a link by which the user sets a password.' },
  '-import': { meaning: 'Add and update the people in a CSV file, or in stdin for "-".' },
  '-export': { meaning: 'Print all users as CSV.' },
  '-invite': {
    meaning:
      'Mail an invitation to those whom -add or -import adds. Alone: to USER, or to all who have no password.',
  },
  '-search': {
    value: 'WORDS',
    meaning: 'List only those with these words in a name, address or role.',
  },
  '-name': { value: 'NAME', meaning: 'The full name. An empty one removes it.' },
  '-email': { value: 'ADDRESS', meaning: 'The e-mail address. An empty one removes it.' },
  '-roles': {
    value: 'LIST',
    aliases: ['-groups'],
    meaning: 'All local roles, with commas between.',
  },
  '-enable': { meaning: 'Let the user sign in.' },
  '-disable': { meaning: 'Keep the user out, and end their sessions and keys.' },
  '-password': { meaning: 'Ask for a password.' },
  '-pf': {
    value: 'FILE',
    meaning: 'Take the password from the first line of a file, or of stdin for "-".',
  },
  '-must-change': { meaning: 'The password must be changed at the next sign-in.' },
  '-send': { meaning: 'Mail the link as well.' },
  '-dry-run': {
    aliases: ['--dry-run'],
    meaning: 'Show what -import would change, and change nothing.',
  },
  '-encoding': {
    value: 'NAME',
    meaning: 'The encoding of a file that is neither Unicode nor Windows-1252.',
  },
} as const;

type Flag = keyof typeof FLAGS;
type Line = CommandLine<Flag> & CommonLine;

const FIELDS = [
  '-name',
  '-email',
  '-roles',
  '-enable',
  '-disable',
  '-password',
  '-pf',
  '-must-change',
] as const;

/** The flags that each action takes. */
const ACTIONS = {
  '-list': ['-search'],
  '-add': [...FIELDS, '-invite'],
  '-change': FIELDS,
  '-delete': [],
  '-link': ['-send'],
  '-import': ['-dry-run', '-invite', '-encoding'],
  '-export': [],
  '-invite': [],
} as const satisfies Partial<Record<Flag, readonly Flag[]>>;

type Action = keyof typeof ACTIONS;

/** An action is a flag, or the first word. */
function actionOf(line: Line): [Action, operand?: string] {
  const actions = Object.keys(ACTIONS) as Action[];
  const flag = line.oneOf(...actions.filter((each) => each !== '-invite'));
  const [word, operand] = line.operands(flag ? 1 : 2);
  if (flag) return [flag, word];
  const named = actions.find((each) => each.slice(1) === word);
  if (named) return [named, operand];
  if (operand === undefined) return [line.has('-invite') ? '-invite' : '-list', word];
  const verbs = actions.map((each) => each.slice(1));
  throw new UsageError(`the action is one of ${verbs.join(', ')}${didYouMean(word ?? '', verbs)}`);
}

async function changeIn(line: Line): Promise<UserChange> {
  const state = line.oneOf('-enable', '-disable');
  const [source, file = ''] = [line.oneOf('-password', '-pf'), line.get('-pf')];
  const password =
    source && (await (source === '-pf' ? readSecretFile(file) : askNewSecret('password')));
  if (password === '') throw new Error('the password must not be empty');
  return {
    name: line.get('-name'),
    email: line.get('-email'),
    roles: line
      .get('-roles')
      ?.split(',')
      .filter((role) => role.trim() !== ''),
    enabled: state && state === '-enable',
    password,
    mustChangePassword: line.has('-must-change') || undefined,
  };
}

function describe({ username, name, email, roles, factors, ...user }: User): string {
  const working = user.isLocal && !user.hasPassword ? 'no-password' : 'enabled';
  const status = user.isDamaged ? 'damaged' : user.enabled ? working : 'disabled';
  const values = [username, status, name, email, roles.join(','), factors.join(',')];
  return values.map((value = '') => asColumn(value) || '-').join(' ');
}

async function matching(operator: Operator, search?: string): Promise<User[]> {
  const found: User[] = [];
  let after: string | undefined;
  do {
    const { users, next } = await listUsers(operator, { search, after, limit: 500 });
    found.push(...users);
    after = next;
  } while (after !== undefined);
  return found;
}

async function act(
  line: Line,
  operator: Operator,
  action: Action,
  operand?: string,
): Promise<boolean> {
  const show = (value: unknown, text: string): boolean => {
    print(formatOf(line) === 'json' ? JSON.stringify(value, undefined, 2) : text);
    return true;
  };
  if (action === '-export') {
    if (operand !== undefined)
      throw new UsageError('-export prints the sheet; write -export > FILE');
    return exportSheet(operator);
  }
  if (action === '-list') {
    const users =
      operand === undefined
        ? await matching(operator, line.get('-search'))
        : [await getUser(operator, operand)];
    return show(users, users.map(describe).join('\n'));
  }
  if (action === '-invite') {
    const invitations = await invite(
      operator,
      operand === undefined ? 'all-without-password' : [operand],
    );
    tellInvitations(line, invitations);
    return show(invitations, '') && (operand === undefined || invitations.queued > 0);
  }
  if (operand === undefined)
    throw new UsageError(`name the ${action === '-import' ? 'file' : 'user'}`);
  const invites = line.has('-invite');
  switch (action) {
    case '-import':
      return importSheet(line, operator, {
        path: operand,
        encoding: line.get('-encoding'),
        isDryRun: line.has('-dry-run'),
        invites,
      });
    case '-add': {
      // An empty list finds out whether mail is set up, before anything changes.
      if (invites) await invite(operator, []);
      const user = await addUser(operator, operand, await changeIn(line));
      if (invites) tellInvitations(line, await invite(operator, [user.username]));
      else if (!user.hasPassword)
        remark(line, `${user.username} has no password yet; -link makes a link to set one`);
      return show(user, describe(user));
    }
    case '-change': {
      if (!FIELDS.some((flag) => line.has(flag)))
        throw new UsageError(`-change needs one of ${FIELDS.join(', ')}`);
      const user = await changeUser(operator, operand, await changeIn(line));
      return show(user, describe(user));
    }
    case '-delete':
      for (const note of await deleteUser(operator, operand)) tell(note);
      return show({ deleted: operand }, '');
    case '-link': {
      const send = line.has('-send');
      const { url, expires, sent } = await makeLink(operator, operand, { send });
      const until = new Date(expires).toISOString();
      remark(line, `It works once, until ${until}`);
      if (send && !sent) tell('The mail server has not taken the mail; pass the link on yourself');
      return show({ url, expires: until, sent }, url) && sent === send;
    }
  }
}

export default command({
  usage:
    '[-list [USER] | -add USER | -change USER | -delete USER | -link USER | -invite [USER] | -import FILE | -export]',
  description:
    'Manages users, one at a time or from a sheet. An action may be written without its dash.',
  flags: FLAGS,
  formats: ['json'],
  examples: [
    'dacs users',
    'dacs users -add ada -name "Ada Lovelace" -email ada@example.com -roles staff',
    'dacs users -link ada -send',
    'dacs users -import people.csv -dry-run',
    'dacs users -export > people.csv',
  ],
  run(line) {
    const [action, operand] = actionOf(line);
    const allowed: readonly string[] = [action, ...ACTIONS[action]];
    const stray = (Object.keys(FLAGS) as Flag[]).find(
      (flag) => line.has(flag) && !allowed.includes(flag),
    );
    if (stray) throw new UsageError(`${stray} does not go with ${action}`);
    return withJurisdiction(line, (jurisdiction) =>
      act(line, commandOperator(line, jurisdiction), action, operand),
    );
  },
});
