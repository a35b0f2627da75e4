import { schemeOf } from '../../accounts/hashes/hashes.js';
import { importHtpasswd } from '../../accounts/import.js';
import { hasPassword } from '../../accounts/password-records.js';
import { checkUsername } from '../../accounts/password-rules.js';
import { Accounts } from '../../accounts/passwords.js';
import { checkProfile } from '../../accounts/profiles.js';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import type { Profile } from '../../names/profile.js';
import { statusOf } from '../../store/records.js';
import { UsageError, type CommandLine, type Flags } from '../../text/flags.js';
import { messageOf } from '../../text/messages.js';
import { command } from '../plumbing/command.js';
import type { CommonFlag } from '../plumbing/common-options.js';
import { remark } from '../plumbing/configuration.js';
import { printListing } from '../plumbing/listing.js';
import { withStore } from '../plumbing/named-store.js';
import { askNewSecret, print, readInput, readSecretFile, tell } from '../plumbing/terminal.js';

const FLAGS = {
  '-a': { aliases: ['-add'], meaning: 'Add the account.' },
  '-s': { aliases: ['-set'], meaning: "Set the account's password. This is the default." },
  '-d': {
    aliases: ['-del', '-delete'],
    meaning: 'Delete the account, and say what is left. `dacs users -delete` removes that too.',
  },
  '-l': { aliases: ['-list'], meaning: 'List the accounts, or just USER, a name a line.' },
  '-long': { meaning: 'List with the status, the kind of hash and the profile.' },
  '-dis': { aliases: ['-disable'], meaning: 'Disable the account.' },
  '-ena': { aliases: ['-enable'], meaning: 'Enable the account.' },
  '-p': { value: 'PASSWORD', meaning: 'The password. Other users of this machine may see it.' },
  '-pf': {
    value: 'FILE',
    meaning: 'Take the password from the first line of a file, or of stdin for "-".',
  },
  '-must-change': {
    meaning: 'Have the user choose a new password at the next sign-in. Alone, it asks for none.',
  },
  '-name': { value: 'NAME', meaning: "Set the person's full name. An empty one removes it." },
  '-email': { value: 'ADDRESS', meaning: 'Set the e-mail address. An empty one removes it.' },
  '-pds': { value: 'TEXT', meaning: "Set the account's private data." },
  '-pdg': { meaning: "Print the account's private data." },
  '-import': {
    value: 'HTPASSWD',
    meaning: 'Add the users of an htpasswd file. Each hash becomes argon2id at the next sign-in.',
  },
  '-simple': { meaning: 'Work on the accounts of the simple module, which have no password.' },
  '-vfs': { value: 'URI', meaning: 'Work on this store, or this item type.' },
} as const satisfies Flags;

type Line = CommandLine<keyof typeof FLAGS | CommonFlag>;

async function password(line: Line): Promise<string> {
  const file = line.get('-pf');
  return line.get('-p') ?? (file === undefined ? askNewSecret('password') : readSecretFile(file));
}

function profileOf(line: Line): Profile {
  return { name: line.get('-name'), email: line.get('-email') };
}

async function list(line: Line, accounts: Accounts, only: string | undefined): Promise<boolean> {
  return printListing(line, await accounts.list(only), line.has('-long'), ({ key, record }) => ({
    username: key,
    status: statusOf(record),
    hash: (record && hasPassword(record) && schemeOf(record.hash ?? '')?.name) || 'none',
    email: record?.email,
    name: record?.name,
  }));
}

async function add(line: Line, accounts: Accounts, username: string): Promise<void> {
  checkUsername(username);
  // Before the prompt, so that no password is typed in vain.
  if (await accounts.find(username))
    throw new Error(`the account ${await accounts.spelling(username)} exists already`);
  await accounts.add(username, line.has('-simple') ? undefined : await password(line), {
    enabled: !line.has('-dis'),
    mustChange: line.has('-must-change') || undefined,
    data: line.get('-pds'),
    ...profileOf(line),
  });
}

async function change(line: Line, accounts: Accounts, username: string): Promise<void> {
  const state = line.oneOf('-dis', '-ena');
  const data = line.get('-pds');
  const setsProfile = line.has('-name') || line.has('-email');
  if (!(await accounts.find(username)))
    throw new Error(`there is no account named ${username}; add it with -a`);
  const mustChange = line.has('-must-change');
  const setsOther = state ?? (data !== undefined || setsProfile || (mustChange && !line.has('-s')));
  if (line.has('-p') || line.has('-pf') || !setsOther) {
    if (line.has('-simple')) throw new UsageError('a simple account has no password to set');
    await accounts.setPassword(username, await password(line), undefined, { mustChange });
  } else if (mustChange) await accounts.setMustChange(username, true);
  if (state) await accounts.setEnabled(username, state === '-ena');
  if (data !== undefined) await accounts.setData(username, data);
  if (setsProfile) await accounts.setProfile(username, profileOf(line));
}

async function remove(
  line: Line,
  accounts: Accounts,
  typed: string,
  jurisdiction?: Jurisdiction,
): Promise<void> {
  const username = await accounts.spelling(typed);
  await accounts.delete(typed);
  if (!jurisdiction) return;
  const { leftBehind } = await import('../../admin/deletion.js');
  // The account is gone, so this must not turn into a failure.
  const notes = await leftBehind(jurisdiction, username).catch((error: unknown) => [
    `what is left of ${username} is not known: ${messageOf(error)}`,
  ]);
  for (const note of notes) remark(line, note);
}

async function importFile(line: Line, accounts: Accounts, file: string): Promise<boolean> {
  const { added, skipped } = await importHtpasswd(accounts, await readInput(file), file);
  for (const message of skipped) tell(message);
  remark(line, `Accounts added: ${added}; lines skipped: ${skipped.length}`);
  return skipped.length === 0;
}

async function operate(
  line: Line,
  accounts: Accounts,
  jurisdiction?: Jurisdiction,
): Promise<boolean> {
  const operation =
    line.oneOf('-a', '-s', '-d', line.has('-l') ? '-l' : '-long', '-pdg', '-import') ?? '-s';
  const [username] = line.operands(operation === '-import' ? 0 : 1);
  if (operation !== '-a' && operation !== '-s')
    for (const flag of [
      '-p',
      '-pf',
      '-pds',
      '-name',
      '-email',
      '-dis',
      '-ena',
      '-must-change',
    ] as const)
      line.oneOf(operation, flag);
  if (operation === '-import') return importFile(line, accounts, line.get(operation) ?? '');
  if (operation === '-l' || operation === '-long') return list(line, accounts, username);
  if (username === undefined) throw new UsageError('name the user');
  // First, so that a bad value leaves the rest of the account as it is.
  checkProfile(profileOf(line));
  if (operation === '-a') await add(line, accounts, username);
  else if (operation === '-s') await change(line, accounts, username);
  else if (operation === '-d') await remove(line, accounts, username, jurisdiction);
  else print((await accounts.get(username)).data ?? '');
  return true;
}

export default command({
  usage: '[-a | -s | -d | -l | -dis | -ena] [OPTIONS] [USER]',
  description:
    'Manages the accounts of the passwd and simple modules. A password that is not given is asked\nfor, or read from stdin. A new password, -dis and -d sign the user out everywhere.',
  flags: FLAGS,
  formats: ['json'],
  examples: [
    'dacspasswd -a ada',
    'dacspasswd -pf secret.txt ada',
    'dacspasswd -name "Ada Lovelace" -email ada@example.com ada',
    'dacspasswd -s -must-change ada',
    'dacspasswd -long',
    'dacspasswd -import staff.htpasswd',
  ],
  run(line) {
    line.oneOf('-p', '-pf', '-simple', '-import');
    line.oneOf('-dis', '-ena');
    line.oneOf('-simple', '-must-change');
    const itemType = line.has('-simple') ? 'simple' : 'passwds';
    return withStore(line, line.get('-vfs'), itemType, (store, jurisdiction) =>
      operate(line, new Accounts(store, jurisdiction), jurisdiction),
    );
  },
});
