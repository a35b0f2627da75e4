// Roles clauses that ask a directory.
import type { Jurisdiction } from '../config/jurisdiction.js';
import { invokeRoles } from '../modules/plumbing/invoke.js';
import { identityIn } from '../names/identity.js';
import type { Reading } from '../sessions/directory-sources.js';
import { presentReading } from '../sessions/readings.js';
import type { RolesClause } from './clause.js';
import { watched } from './clause-health.js';
import { callWith, directoryOfRoles, keyOf, refreshMsOf, runsWith } from './directory-clause.js';
import { repeatableParts } from './repeatable.js';
import { describeUser, type Settled } from './roles-stack.js';
import { stacksOf } from './stacks.js';

const STANDARD = ['DACS_USERNAME', 'DACS_JURISDICTION', 'DACS_VERSION'];
const AT_HAND = {
  LDAP: '*',
  Options: '*',
  Args: [...STANDARD, 'USERNAME'],
  Auth: [...STANDARD, 'DACS_IDENTITY', 'CURRENT_USERNAME'],
} as const;

function asksDirectoryByName(clause: RolesClause): boolean {
  const target = clause.constant('URL');
  return (
    !(target instanceof URL) && target?.directory !== undefined && repeatableParts(clause).byName
  );
}

async function isFollowed(clause: RolesClause): Promise<boolean> {
  const needs = (await directoryOfRoles(clause))?.needs;
  return (
    needs !== undefined &&
    [...needs.finding, ...needs.roles].every((each) => runsWith(clause.jurisdiction, AT_HAND, each))
  );
}

/** For a sign-in: adds what the clause's directory says to `readings`. */
export function notingAnswers(clause: RolesClause, username: string, readings: Reading[]): Settled {
  if (!asksDirectoryByName(clause)) return {};
  return {
    async ask(module, call) {
      const at = clause.jurisdiction.now();
      const roles = await watched(clause, call.log, invokeRoles(module, call));
      readings.push({ key: keyOf(clause, call.args, username), at, roles });
      return roles;
    },
  };
}

/** For each Roles clause that can ask its directory again, a way to ask that spares the directory. */
export async function askingDirectories(
  jurisdiction: Jurisdiction,
  username: string,
  known: readonly Reading[],
  mostMs = Infinity,
): Promise<Map<RolesClause, Settled['ask']>> {
  const asks = new Map<RolesClause, Settled['ask']>();
  const refreshMs = Math.min(refreshMsOf(jurisdiction), mostMs);
  for (const clause of refreshMs > 0 ? stacksOf(jurisdiction).roles : []) {
    if (!asksDirectoryByName(clause) || !(await isFollowed(clause))) continue;
    asks.set(clause, async (module, { args, log }) => {
      const ask = async (): Promise<{ roles: string }> => {
        const call = callWith(jurisdiction, args, log);
        describeUser(call.scope, identityIn(jurisdiction.naming, username));
        call.scope.set('Auth', 'CURRENT_USERNAME', username);
        return { roles: await watched(clause, log, invokeRoles(module, call)) };
      };
      const key = keyOf(clause, args, username);
      const question = { jurisdiction, log, clause: clause.id, key, refreshMs, known, ask };
      const reading = await presentReading(question);
      if (!reading) throw new Error('the directory has not answered for too long');
      return reading.roles;
    });
  }
  return asks;
}
