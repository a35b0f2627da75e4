import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Problems } from '../config/problems.js';
import { messageOf } from '../text/messages.js';
import { describeUnassigned, unassignedFactors } from './assignment.js';
import { describeHome, homeOf } from './home.js';
import { sourcesOf } from './sources.js';

const MAX_NAMED = 50;

/** Whether two homes may have users in common, as far as their clauses show. */
function mayOverlap(one: Jurisdiction, other: Jurisdiction): boolean {
  const [ours, theirs] = [sourcesOf(one).outside, sourcesOf(other).outside];
  const sharesFactors = ['auth_token', 'auth_grid', 'auth_passkey'].some(
    (itemType) => one.store(itemType) === other.store(itemType),
  );
  return (
    sharesFactors &&
    ([...ours, ...theirs].some(({ kind }) => kind !== 'named') ||
      ours.some(({ description }) => theirs.some((each) => each.description === description)))
  );
}

/**
 * Warns of homes that may share users, since a factor enrolled in one is not asked for in another.
 */
export function checkHomes(jurisdictions: readonly Jurisdiction[], problems: Problems): void {
  const unnamed = jurisdictions.filter((each) => each.setting('ACCOUNT_HOME') === undefined);
  for (const [index, one] of unnamed.entries()) {
    const other = unnamed
      .slice(0, index)
      .find((each) => homeOf(each) !== homeOf(one) && mayOverlap(one, each));
    if (other)
      problems.warn(
        one.section,
        `${describeHome(homeOf(one))} and ${describeHome(homeOf(other))} are separate homes, so a factor from one is neither asked for nor accepted at the other; give them the same ACCOUNT_HOME if their users are the same people, or different ones if not`,
      );
  }
}

/** Warns of the stored factors that nobody here can use. It reads every one. */
export async function checkFactors(
  jurisdictions: readonly Jurisdiction[],
  problems: Problems,
): Promise<void> {
  const warn = (message: string): void =>
    problems.warn({ file: jurisdictions[0]?.section.file ?? '', line: 0 }, message);
  const found = await unassignedFactors(jurisdictions).catch((error: unknown) => {
    warn(`the stored factors cannot be checked: ${messageOf(error)}`);
    return [];
  });
  const contested = found.filter(({ held }) => !held.owner);
  for (const each of contested.slice(0, MAX_NAMED))
    warn(`${describeUnassigned(each)}; run "dacs assign -uj NAME USER"`);
  if (contested.length > MAX_NAMED)
    warn(`${contested.length - MAX_NAMED} more factors are not assigned; "dacs assign" lists all`);
  for (const name of new Set(found.flatMap(({ held }) => held.owner?.jurisdiction ?? [])))
    warn(
      `some factors belong to ${name}, which is not in this configuration; unless another server has it, run "dacs assign -uj NAME -from ${name} -all"`,
    );
}
