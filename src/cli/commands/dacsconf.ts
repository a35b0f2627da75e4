import { describeHome, homeOf } from '../../accounts/home.js';
import { storedFaults } from '../../auth/readiness.js';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import type { Configuration } from '../../config/load.js';
import { hasClients } from '../../provider/clients.js';
import { storedSigningKeys } from '../../provider/signing-keys.js';
import { messageOf } from '../../text/messages.js';
import { checkFiles } from '../../web/readiness.js';
import { clauseDirectives, mergedDirectives, type Shown } from '../merged-directives.js';
import { command } from '../plumbing/command.js';
import { formatOf } from '../plumbing/common-options.js';
import { chosenSections, readConfiguration } from '../plumbing/configuration.js';
import { print, tell } from '../plumbing/terminal.js';

interface Section {
  readonly uri: string;
  /** The jurisdictions that have the same accounts. */
  readonly home: string;
  readonly directives: readonly Shown[];
  readonly clauses: readonly { kind: string; id: string; directives: readonly Shown[] }[];
}

function describe(jurisdiction: Jurisdiction): Section {
  return {
    uri: jurisdiction.uri.text,
    home: describeHome(homeOf(jurisdiction)),
    directives: mergedDirectives(jurisdiction),
    clauses: jurisdiction.clauses
      .filter(({ name }) => name !== 'Transfer')
      .map((block) => ({
        kind: block.name,
        id: block.attributes.get('id') ?? '',
        directives: clauseDirectives(jurisdiction, block),
      })),
  };
}

function asLine({ name, value, source }: Shown): string {
  return `${name} ${source ?? JSON.stringify(value).replaceAll('${', '\\${')}`;
}

function asText({ uri, home, directives, clauses }: Section): string {
  const blocks = clauses.flatMap(({ kind, id, directives: own }) => [
    `<${kind} id="${id}">`,
    ...own.map((each) => `  ${asLine(each)}`),
    `</${kind}>`,
  ]);
  return [
    `# Jurisdiction ${uri}`,
    `# Home of its accounts: ${home}`,
    ...directives.map(asLine),
    ...blocks,
  ].join('\n');
}

async function checkEverything(configuration: Configuration): ReturnType<typeof storedFaults> {
  checkFiles(configuration);
  const faults = await storedFaults(configuration, true);
  for (const each of faults.keys.length > 0 ? [] : configuration.jurisdictions.filter(hasClients)) {
    // A check, perhaps by root, must not create the database.
    if (each.store('state').exists?.() === false) continue;
    await storedSigningKeys(each).catch((error: unknown) => faults.keys.push(messageOf(error)));
  }
  return faults;
}

export default command({
  usage: '[-c FILE] [-uj NAME] [-q]',
  description:
    'Checks the configuration, and prints the directives in effect, with secrets masked.\nWith -q it only checks.',
  flags: {},
  formats: ['json'],
  examples: ['dacsconf -c /etc/dacs/dacs.conf', 'dacsconf -uj MAIN -format json'],
  async run(line) {
    line.operands(0);
    const configuration = readConfiguration(line);
    const stored = await checkEverything(configuration).finally(async () => {
      for (const warning of configuration.problems.warnings) tell(`warning: ${warning}`);
      await configuration.stores.close();
    });
    const sections = chosenSections(configuration, line).map(describe);
    if (!line.has('-q'))
      print(
        formatOf(line) === 'json'
          ? JSON.stringify(sections, undefined, 2)
          : sections.map(asText).join('\n\n'),
      );
    for (const warning of stored.keys) tell(`warning: ${warning}`);
    if (stored.files.length > 0) throw new Error(stored.files.join('\n'));
    return true;
  },
});
