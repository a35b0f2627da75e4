import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Problems } from '../config/problems.js';
import { messageOf } from '../text/messages.js';
import { describeUnassigned, unassignedFactors } from './assignment.js';
import { describeHome, homeOf } from './home.js';
import { sourcesOf } from './sources.js';

const MAX_NAMED = 50;

/** Whoever enrols in one home is not asked for that factor in another, which may be a surprise. */
export function checkHomes(jurisdictions: readonly Jurisdiction[], problems: Problems): void {
  const directories = (each: Jurisdiction): string[] =>
    each.setting('ACCOUNT_HOME') === undefined
      ? sourcesOf(each).outside.map(({ description }) => description)
      : [];
  for (const [index, one] of jurisdictions.entries()) {
    const other = jurisdictions
      .slice(0, index)
      .find(
        (each) =>
          homeOf(each) !== homeOf(one) &&
          directories(each).some((source) => directories(one).includes(source)),
      );
    if (other)
      problems.warn(
        one.section,
        `${describeHome(homeOf(one))} and ${describeHome(homeOf(other))} have a source of accounts in common, but not all, so a factor from one does not count at the other; give them the same ACCOUNT_HOME if their users are the same people, or different ones if not`,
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
