import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { Account } from '../../accounts/account.js';
import { checkUsername } from '../../accounts/password-rules.js';
import { verifierOf } from '../../accounts/tgma/srp.js';
import { Validators } from '../../accounts/tgma/validators.js';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { parseValue, webUrl } from '../../config/types.js';
import { reading, UsageError, type CommandLine } from '../../text/flags.js';
import { command } from '../plumbing/command.js';
import { remark, withJurisdiction } from '../plumbing/configuration.js';
import { printListing } from '../plumbing/listing.js';
import { ask, print } from '../plumbing/terminal.js';
import { approve, formatEnrolment, parseEnrolment, readEnrolment } from '../tgma-validator.js';

async function enrol(line: CommandLine, jurisdiction: Jurisdiction, typed: string): Promise<void> {
  const account = await Account.of(jurisdiction, checkUsername(typed));
  const { username } = account;
  const server = reading('-server', () =>
    parseValue(webUrl, line.get('-server') ?? ''),
  ).href.replace(/\/$/, '');
  const secret = randomBytes(32).toString('hex');
  await new Validators(jurisdiction).add(
    account,
    verifierOf(username, secret, randomBytes(16).toString('hex')),
  );
  remark(line, `Give this line to ${username} alone, for "dacstgma -setup". It is shown once.`);
  print(formatEnrolment({ server, username, secret }));
}

async function administer(
  line: CommandLine,
  jurisdiction: Jurisdiction,
  flag: string,
): Promise<boolean> {
  const [validators, username = ''] = [new Validators(jurisdiction), line.get(flag)];
  if (flag === '-list')
    return printListing(line, await validators.holdings.list(), false, ({ key }) => ({
      username: key,
    }));
  if (flag === '-enrol') return enrol(line, jurisdiction, username).then(() => true);
  await validators.delete(await Account.of(jurisdiction, username));
  return true;
}

async function setUp(file: string): Promise<void> {
  if (existsSync(file)) throw new Error(`${file} exists; remove it, or name another with -file`);
  const enrolment = parseEnrolment(await ask('The line from your administrator: '), 'that');
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  writeFileSync(file, `${formatEnrolment(enrolment)}\n`, { mode: 0o600, flag: 'wx' });
}

export default command({
  usage: 'CODE | -setup | -enrol USER -server URL | -delete USER | -list',
  description:
    "Experimental. On a user's device, approves the sign-in that shows CODE, and needs no\nconfiguration. On the server, enrols users.",
  flags: {
    '-setup': { meaning: 'Ask for the line that -enrol printed, and keep it on this device.' },
    '-file': { value: 'FILE', meaning: 'Where it is kept; ~/.config/dacs/tgma by default.' },
    '-enrol': {
      value: 'USER',
      aliases: ['-enroll'],
      meaning: "Make a user's secret, and print it.",
    },
    '-server': { value: 'URL', meaning: 'For -enrol: what comes before /dacs_authenticate.' },
    '-delete': { value: 'USER', meaning: "Remove a user's validator, and end their credentials." },
    '-list': { meaning: 'List the users who have one.' },
  },
  examples: ['dacstgma -enrol ada -server https://sso.example.com', 'dacstgma 52817046'],
  async run(line) {
    const flag = line.oneOf('-setup', '-enrol', '-delete', '-list');
    const file = line.get('-file') ?? join(homedir(), '.config/dacs/tgma');
    const [code = ''] = line.operands(flag ? 0 : 1);
    if (flag === '-setup') return setUp(file).then(() => true);
    if (flag) return withJurisdiction(line, (jurisdiction) => administer(line, jurisdiction, flag));
    if (!/^\d{8}$/.test(code)) throw new UsageError('give the eight digits that the browser shows');
    const isApproved = await approve(await readEnrolment(file), code);
    remark(line, isApproved ? 'Approved. Continue in the browser.' : 'Not approved.');
    return isApproved;
  },
});
