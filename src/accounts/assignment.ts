import type { Jurisdiction } from '../config/jurisdiction.js';
import { sameName } from '../names/identity.js';
import { Account } from './account.js';
import { mayBeOutside } from './claimants.js';
import { endSessions } from './end-sessions.js';
import { factorStores } from './factors.js';
import type { Held } from './held.js';
import { isLeftOver, type Factor, type Holdings } from './holdings.js';
import { describeHome, homeOf } from './home.js';
import { AccountError } from './password-rules.js';

/** A stored factor that no account of this configuration can use. */
export interface Unassigned {
  readonly holdings: Holdings<Factor>;
  readonly key: string;
  readonly held: Held<Factor>;
  /** The jurisdictions that may own it. Empty if it names one that is not here. */
  readonly rivals: readonly string[];
}

async function isHomeless({ sharers }: Holdings<Factor>, held: Held<Factor>): Promise<boolean> {
  const { owner, record } = held;
  if (!owner || sharers.some(({ fullName }) => fullName === owner.jurisdiction)) return false;
  for (const each of sharers)
    if ((await Account.ofOrByName(each, record.username)).isHomeOf(owner)) return false;
  return true;
}

/** Each store is read once, however many of the jurisdictions use it. */
export async function unassignedFactors(
  jurisdictions: readonly Jurisdiction[],
): Promise<Unassigned[]> {
  const stores = jurisdictions
    .flatMap(factorStores)
    .filter(({ holdings }) => holdings.records.store.exists?.() ?? true)
    .map(({ holdings }) => [holdings.records.store.location, holdings] as const);
  const found: Unassigned[] = [];
  for (const holdings of new Map(stores).values()) {
    for (const { key, record } of await holdings.all()) {
      for (const held of record?.held ?? []) {
        const rivals = held.owner ? [] : await holdings.claimantsFor(held);
        if (rivals.length > 1 || held.claimants || (await isHomeless(holdings, held)))
          found.push({ holdings, key, held, rivals });
      }
    }
  }
  return found;
}

export function describeUnassigned({ holdings, held, rivals }: Unassigned): string {
  const homes = rivals.map((name) => {
    const rival = holdings.sharers.find(({ fullName }) => fullName === name);
    return rival ? describeHome(homeOf(rival)) : name;
  });
  const subject = `the ${holdings.kind.noun} of ${held.record.username}`;
  return held.owner
    ? `${subject} belongs to ${held.owner.jurisdiction}, which is not in this configuration`
    : `${subject} may belong to ${homes.sort().join(' or ')}, and lets nobody in until it is assigned`;
}

export interface Choice {
  /** Absent for every user. */
  readonly username?: string;
  /** As a factor's noun. Absent for every kind. */
  readonly kind?: string;
  /** The `JUR` or `FED::JUR` whose factors are taken. Absent for those that have no owner. */
  readonly from?: string;
}

function isChosen({ owner, record }: Held<Factor>, to: Jurisdiction, choice: Choice): boolean {
  const { username = record.username, from } = choice;
  const source = from?.includes('::') ? from : from && `${to.naming.federation}::${from}`;
  return sameName(record.username, username, to.naming) && owner?.jurisdiction === source;
}

async function hand(holdings: Holdings<Factor>, key: string, chosen: Held<Factor>): Promise<void> {
  const { username } = chosen.record;
  const account = await (await Account.of(holdings.jurisdiction, username)).identified();
  const isChosenOne = ({ owner }: Held<Factor>): boolean =>
    JSON.stringify(owner) === JSON.stringify(chosen.owner);
  const isOwn = ({ owner }: Held<Factor>): boolean =>
    owner !== undefined && account.isHomeOf(owner) && !isLeftOver(account, owner);
  await holdings.records.update(key, (list) => {
    if (list?.held.some((each) => !isChosenOne(each) && isOwn(each)))
      throw new AccountError('invalid', `${username} has a ${holdings.kind.noun} here already`);
    const held = list?.held.map((each) =>
      isChosenOne(each) ? { owner: account.asOwner(), record: each.record } : each,
    );
    return held && { held };
  });
  await endSessions(account, 'all');
}

/** Assigns stored factors to the accounts of a jurisdiction, reports each, and returns how many. */
export async function assignFactors(
  to: Jurisdiction,
  choice: Choice,
  report: (noun: string, username: string) => void,
): Promise<number> {
  let count = 0;
  for (const { holdings } of factorStores(to)) {
    const { noun } = holdings.kind;
    for (const { key, record } of (choice.kind ?? noun) === noun ? await holdings.all() : []) {
      for (const held of record?.held.filter((each) => isChosen(each, to, choice)) ?? []) {
        if (!(await mayBeOf(to, holdings, held))) continue;
        await hand(holdings, key, held);
        report(noun, held.record.username);
        count++;
      }
    }
  }
  return count;
}

/** Taking a factor that cannot be this home's would only leave its owner without it. */
async function mayBeOf(
  to: Jurisdiction,
  holdings: Holdings<Factor>,
  held: Held<Factor>,
): Promise<boolean> {
  const account = await Account.of(to, held.record.username);
  if (held.owner) return account.entries.length > 0 || mayBeOutside(account, 'factor');
  return (await holdings.claimantsFor(held)).some((name) => account.isAt(name));
}
