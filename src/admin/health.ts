import { rulesOf } from '../access/rule-set.js';
import { sourcesOf } from '../accounts/sources.js';
import { healthOf, type ClauseHealth } from '../auth/clause-health.js';
import type { AnyClause } from '../auth/clause.js';
import { stacksOf } from '../auth/stacks.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { remoteStores } from '../config/store-paths.js';
import { groupsOf } from '../credentials/groups.js';
import { federationKeys } from '../credentials/keys.js';
import { revocationsOf } from '../credentials/revocations.js';
import { withDeadline } from '../modules/plumbing/deadline.js';
import type { Description } from '../modules/plumbing/module.js';
import { promised, type Store } from '../store/store.js';
import { maskUrls } from '../text/masking.js';
import { messageOf } from '../text/messages.js';
import type { Operator } from './operator.js';

/** A silent database must not keep the page from saying so. */
export const PATIENCE_SECS = 2;

interface Check {
  readonly name: string;
  readonly store: Store;
  /** Rejects with what is wrong. */
  readonly run: () => Promise<unknown>;
}

export interface StoreHealth {
  readonly name: string;
  readonly location: string;
  readonly fault?: string;
}

export interface ModuleHealth extends Partial<ClauseHealth> {
  /** `Auth` or `Roles`. */
  readonly kind: string;
  readonly id: string;
  /** The module's name, or an external one's origin. Absent for an expression. */
  readonly module?: string;
  readonly isFailing: boolean;
}

function reachable(name: string, store: Store): Check {
  return { name, store, run: () => store.get('ready') };
}

function throwIfAny(faults: readonly string[] = []): void {
  if (faults.length > 0) throw new Error(faults.join('; '));
}

/** What must hold for requests to be decided. `/readyz` runs these. */
export function readinessChecks(jurisdiction: Jurisdiction): Check[] {
  const check = (name: string, itemType: string, run: Check['run']): Check => ({
    name,
    store: jurisdiction.store(itemType),
    run,
  });
  const state = jurisdiction.store('state');
  const { stores: accounts } = sourcesOf(jurisdiction);
  return [
    check('Keys', 'federation_keys', () => federationKeys(jurisdiction)),
    check('Revocation list', 'revocations', () => revocationsOf(jurisdiction)),
    check('Sessions', 'state', () => Promise.all([state.get('ready'), state.checkWritable?.()])),
    check('Access rules', 'acls', async () =>
      throwIfAny((await rulesOf(jurisdiction)).unreadable?.errors),
    ),
    ...[...new Set(remoteStores(jurisdiction))]
      .filter((store) => store !== state)
      .map((store) => reachable(accounts.includes(store) ? 'Accounts' : 'Database', store)),
  ];
}

/** Faults that shut out some users or some pages, but leave the server ready. */
function lesserChecks(jurisdiction: Jurisdiction): Check[] {
  const checks: Check[] = [
    {
      name: 'Access rules',
      store: jurisdiction.store('acls'),
      run: async () =>
        throwIfAny((await rulesOf(jurisdiction)).files.flatMap(({ errors }) => errors.slice(0, 1))),
    },
    ...sourcesOf(jurisdiction).stores.map((store) => reachable('Accounts', store)),
    reachable('Roles', jurisdiction.store('roles')),
  ];
  if (!jurisdiction.configuredStore('groups')) return checks;
  const run = (): Promise<void> => promised(() => throwIfAny(groupsOf(jurisdiction).faults));
  return [...checks, { name: 'Groups', store: jurisdiction.store('groups'), run }];
}

/** Checks each store now, all at once. One that is checked twice gives its first fault. */
export async function storeHealth({ jurisdiction }: Operator): Promise<StoreHealth[]> {
  const checks = [...readinessChecks(jurisdiction), ...lesserChecks(jurisdiction)];
  const faults = await Promise.all(
    checks.map(({ run }) =>
      withDeadline(PATIENCE_SECS, run).then(
        () => undefined,
        (error: unknown) => maskUrls(messageOf(error)),
      ),
    ),
  );
  const byStore = new Map<Store, StoreHealth>();
  for (const [at, { name, store }] of checks.entries()) {
    const first = byStore.get(store) ?? { name, location: maskUrls(store.location) };
    byStore.set(store, { ...first, fault: first.fault ?? faults[at] });
  }
  return [...byStore.values()];
}

function moduleOf(
  { written }: AnyClause,
  target: Description | URL | undefined,
): string | undefined {
  if (!written.has('URL') && !written.has('URL*')) return undefined;
  return target instanceof URL ? target.origin : (target?.shortName ?? 'chosen by the request');
}

/** How each Auth and Roles clause has fared when it was last used. No server is asked. */
export function moduleHealth({ jurisdiction, log }: Operator): Promise<ModuleHealth[]> {
  const { auth, roles } = stacksOf(jurisdiction);
  const clauses = [
    ...auth.map((clause) => ({ clause, target: clause.constant('URL') })),
    ...roles.map((clause) => ({ clause, target: clause.constant('URL') })),
  ];
  return Promise.all(
    clauses.map(async ({ clause, target }) => {
      const health = await healthOf(clause, log);
      const isFailing = health !== undefined && health.failedAt > health.answeredAt;
      const { block, id } = clause;
      return { ...health, kind: block.name, id, module: moduleOf(clause, target), isFailing };
    }),
  );
}
