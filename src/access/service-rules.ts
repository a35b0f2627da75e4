import { HostPatterns } from './hosts.js';
import type { RuleFile } from './rule-file.js';
import type { RuleSet } from './rule-set.js';

/** The ways in which a pattern may name a service. */
export interface ServicePaths {
  /** The services' prefix, with the jurisdiction's own path before it and without. */
  readonly prefixes: readonly string[];
  /** CGI_SUFFIX. */
  readonly suffix: string;
  /** With no prefix but the jurisdiction's path, `/*` is about the application. */
  readonly isBare: boolean;
}

interface Entry {
  readonly file: RuleFile;
  readonly coversAll: boolean;
}

const tables = new WeakMap<RuleSet, HostPatterns<Entry>>();

function tableOf(rules: RuleSet, { prefixes, isBare }: ServicePaths): HostPatterns<Entry> {
  const table = new HostPatterns<Entry>();
  for (const { host, pattern, file } of rules.patterns.entries) {
    const coversAll = prefixes.some((prefix) => pattern === `${prefix}/*`);
    if (prefixes.some((prefix) => pattern.startsWith(`${prefix}/`)) && !(coversAll && isBare))
      table.add({ host, pattern }, { file, coversAll });
  }
  tables.set(rules, table);
  return table;
}

/** A service's name has one segment or two. Any more may hold a value, such as a username. */
export function mayHoldValues(name: string): boolean {
  return name.split('/').length > 2;
}

function matching(
  rules: RuleSet,
  paths: ServicePaths,
  host: string,
  name: string,
): { entries: readonly Entry[]; spellings: string[] } {
  const table = tables.get(rules) ?? tableOf(rules, paths);
  const hasValues = mayHoldValues(name);
  const spellings = paths.prefixes.flatMap((prefix) => [
    `${prefix}/${name}`,
    ...(hasValues ? [] : [`${prefix}/${name}${paths.suffix}`]),
  ]);
  const entries =
    table
      .forHost(host)
      .map((patterns) =>
        spellings.flatMap((path) => [
          ...patterns.match(path),
          // A username may find its account in any letter case.
          ...(hasValues ? patterns.matchLoosely(path) : []),
        ]),
      )
      .find((found) => found.length > 0) ?? [];
  return { entries, spellings };
}

/** Whether a pattern names the service more closely than one for all services does. */
export function hasRuleOfItsOwn(
  rules: RuleSet,
  paths: ServicePaths,
  host: string,
  name: string,
): boolean {
  return matching(rules, paths, host, name).entries.some(({ coversAll }) => !coversAll);
}

/** The rule files that restrict a service. A wider pattern, such as `/*`, would shut out sign-ins. */
export function filesForService(
  rules: RuleSet,
  paths: ServicePaths,
  host: string,
  name: string,
): RuleFile[] {
  const { entries, spellings } = matching(rules, paths, host, name);
  const closest = entries.filter(({ coversAll }) => !coversAll);
  const files = new Set((closest.length > 0 ? closest : entries).map(({ file }) => file));
  return rules.patterns.follow([...files], host, spellings);
}
