import { statSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { assemble } from '../../config/load.js';
import type { Block } from '../../config/parse.js';
import { Problems } from '../../config/problems.js';
import { createKeys } from '../../credentials/keys.js';
import { MemoryStore } from '../../store/memory-store.js';
import type { Store, Warn } from '../../store/store.js';
import type { Given } from '../../text/flags.js';
import { checkClauses } from '../readiness.js';
import { block, sectionOf, statement } from './clauses.js';

/** For web.example.com, the jurisdiction WEB of the federation EXAMPLE. */
function namesOfHost(): { federation: string; jurisdiction: string } {
  const [jurisdiction = 'LOCAL', federation = 'LOCAL'] = hostname()
    .toUpperCase()
    .split('.')
    .map((label) => label.replace(/[^\w-]/g, '').replace(/^(?![A-Z])/, 'H'));
  return { federation, jurisdiction };
}

function storeWithoutFile(section: Block, itemType: string): Store {
  const store = new MemoryStore(itemType);
  if (itemType === 'state') return store;
  // Keys that only this process needs, to talk to its own PAM helper, can be made up.
  const lines = [section, ...section.children].flatMap(({ statements }) => statements);
  const callsOut = lines.some(
    ({ name, source }) =>
      (name === 'URL' && source.includes('/')) ||
      /^(PAMD_|AUTH_TRANSID)/.test(name === 'OPTION' ? source : name),
  );
  if (itemType !== 'federation_keys' || callsOut)
    throw new Error(
      `say where ${itemType} is, as in -vfs "[${itemType}]dacs-${itemType.endsWith('keys') ? 'fs' : 'sqlite'}:FILE"`,
    );
  void createKeys(store);
  return store;
}

function checkStores(jurisdiction: Jurisdiction): void {
  for (const { itemType, address } of jurisdiction.setting('VFS')) {
    if (jurisdiction.configuredStore(itemType)?.path !== address.path)
      throw new Error(`-vfs or -DVFS: ${itemType} is given two places, and the modules share one`);
    if (address.scheme === 'postgres') continue;
    // Opening a database would create it.
    const size = statSync(address.path, { throwIfNoEntry: false })?.size;
    if (size === undefined) throw new Error(`-vfs or -DVFS: ${address.path} does not exist`);
    if (size === 0 && address.scheme === 'dacs-sqlite' && itemType !== 'state')
      throw new Error(`-vfs or -DVFS: ${address.path} is empty`);
  }
}

/** A jurisdiction made from flags. Inside another it has that one's names and stores, by default. */
export function standaloneJurisdiction(
  given: readonly Given[],
  warn: Warn,
  outer?: Jurisdiction,
): Jurisdiction {
  const home = outer?.home ?? process.cwd();
  const section = sectionOf(given, home);
  const { federation, jurisdiction: name } = outer?.naming ?? namesOfHost();
  const defaults = Object.entries({
    FEDERATION_DOMAIN: 'localhost',
    FEDERATION_NAME: federation,
    JURISDICTION_NAME: name,
    LOG_LEVEL: 'warn',
    TRUSTED_CA_FILE: outer?.setting('TRUSTED_CA_FILE'),
  }).flatMap(([directive, value]) =>
    value === undefined ? [] : statement('dacsauth', directive, value),
  );
  const configuration = assemble(
    join(home, 'dacsauth'),
    [[section, block('Default', {}, defaults)], []],
    {
      env: { ...process.env, DACS_HOME: home },
      warn,
      now: outer && (() => outer.now()),
      stores: outer?.pool,
      outer,
      defaultStore: (itemType) => outer?.store(itemType) ?? storeWithoutFile(section, itemType),
    },
    new Problems(),
  );
  configuration.problems.throwIfAny();
  checkClauses(configuration);
  const [jurisdiction] = configuration.jurisdictions as [Jurisdiction];
  checkStores(jurisdiction);
  for (const warning of configuration.problems.warnings) warn(warning);
  return jurisdiction;
}
