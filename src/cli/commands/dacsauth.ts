import { DACSAUTH_FLAGS, type DacsauthLine } from '../../auth/standalone/flags.js';
import { dacsauth } from '../../auth/standalone/function.js';
import { standaloneJurisdiction } from '../../auth/standalone/jurisdiction.js';
import {
  argumentFlags,
  checkTask,
  runStandalone,
  type Finding,
} from '../../auth/standalone/run.js';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { openLog, type LogChoices } from '../../config/logging.js';
import type { Level } from '../../log/log.js';
import { AUTH_MODULES, ROLES_MODULES } from '../../modules/registry.js';
import { formatIdentity } from '../../names/identity.js';
import type { Given } from '../../text/flags.js';
import { messageOf } from '../../text/messages.js';
import { command } from '../plumbing/command.js';
import { parseLevel } from '../plumbing/common-options.js';
import { localCaller, terminalSink } from '../plumbing/local-caller.js';
import { ask, print, readSecretFile, tell } from '../plumbing/terminal.js';

function moduleList(): string {
  return [
    ...AUTH_MODULES.map(
      ({ name, shortName, styles }) => `${name} ${shortName} (${styles.join(', ')})`,
    ),
    'expr (expr)',
    ...ROLES_MODULES.map(({ name, shortName }) => `${name} ${shortName}`),
  ].join('\n');
}

function loggingOf(line: DacsauthLine): LogChoices {
  const [named, detail] = [line.get('-ll'), line.all('-v').length];
  const quiet = line.has('-q') ? 'error' : undefined;
  const level: Level | undefined =
    detail > 1 ? 'trace' : detail > 0 ? 'debug' : named === undefined ? quiet : parseLevel(named);
  return { sink: terminalSink, adjust: (configured) => level ?? configured };
}

function valueOf(name: string, { name: flag, value }: Given): Promise<string> | string {
  if (flag === '-pf')
    return readSecretFile(value).catch((error: unknown) =>
      Promise.reject(new Error(`-pf: ${messageOf(error)}`)),
    );
  if (flag === '-prompt') return ask(name === 'PASSWORD' ? 'Password? ' : 'Auxiliary? ');
  return flag === '-promptwith' ? ask(value) : value;
}

/** A script may give these lines to its shell, so they are quoted for one. */
function printPrompts({ prompts, transid }: Finding & { kind: 'prompt' }): void {
  const assignment = (name: string, text: string): string =>
    `${name}="${text
      .trim()
      .replace(/\s+/g, ' ')
      .replace(/["$`\\]/g, '\\$&')}"`;
  for (const { varname, label = '' } of prompts) {
    if (varname) print(assignment(varname, label));
    else tell(label);
  }
  print(assignment('AUTH_TRANSID', transid));
}

/** Whether a later run can answer. Our own PAM helper, and a store in memory, end with this one. */
function outlasts(line: DacsauthLine, jurisdiction: Jurisdiction): boolean {
  return (
    (jurisdiction.setting('PAMD_HOST') ?? jurisdiction.configuredStore('state')) !== undefined ||
    jurisdiction.clauses.some(({ statements }) =>
      statements.some(({ source }) => /^(PAMD_HOST|AUTH_TRANSID)=/.test(source)),
    ) ||
    line.all('-m').some((module) => module.includes('/'))
  );
}

export default command({
  usage: '[-m MODULE STYLE CONTROL [CLAUSE FLAGS]]... [-r MODULE [CLAUSE FLAGS]]... [OPTIONS]',
  description:
    'Checks a name and a secret, or looks up roles, with no server and no configuration file.\nThe exit status is 0 only for a success.',
  flags: DACSAUTH_FLAGS,
  common: false,
  examples: [
    'dacsauth -m passwd passwd required -vfs "[passwds]dacs-sqlite:var/dacs.db" -u ada -prompt',
    'dacsauth -r unix -u ada',
  ],
  async run(line) {
    if (line.has('-modules')) {
      print(moduleList());
      return true;
    }
    checkTask(line.given);
    const [flags, logging, warnings] = [argumentFlags(line.given), loggingOf(line), [] as string[]];
    let warn = (message: string): void => void warnings.push(message);
    const jurisdiction = standaloneJurisdiction(line.given, (message) => warn(message));
    const log = openLog(jurisdiction, logging);
    warn = (message) => log.write('warn', message);
    warnings.forEach(warn);
    const args = new Map<string, string>();
    for (const [name, flag] of flags) args.set(name, await valueOf(name, flag));
    const finding = await runStandalone(localCaller(jurisdiction, logging), args, dacsauth).finally(
      () => jurisdiction.pool.close(),
    );
    if (finding.kind === 'redirect') throw new Error('that module needs a browser');
    if (finding.kind === 'failure')
      log.write(finding.code === 801 ? 'error' : 'info', finding.reason);
    else if (finding.kind === 'success') {
      if (line.has('-id')) print(formatIdentity(finding.person));
      if (line.has('-r')) process.stdout.write(`${finding.person.roles}\n`);
    } else if (outlasts(line, jurisdiction)) printPrompts(finding);
    else
      throw new Error(
        'the module asks for more; to answer in a later run, PAM needs pamd and -OPAMD_HOST, and others -vfs "[state]…"',
      );
    return finding.kind === 'success';
  },
});
