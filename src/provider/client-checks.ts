import type { Clause } from '../auth/clause.js';
import { placeOf } from '../config/checks.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { unknownDirective } from '../config/merge.js';
import { describePlace, type Place } from '../config/problems.js';
import { NO_PUBLIC_URL, usesOwnAddress, withOwnPath } from '../config/public-url.js';
import { comesFromRequest } from '../config/request-variables.js';
import { isIdentityVariable } from '../credentials/identity-variables.js';
import { parseUserPattern } from '../names/user-pattern.js';
import { CLIENT_DIRECTIVES, USUAL_GRANT_TYPES } from './client-directives.js';

export type ClientClause = Clause<typeof CLIENT_DIRECTIVES>;
type Name = keyof typeof CLIENT_DIRECTIVES;

// Wider than the ids of other clauses, since some applications come with an id of their own.
export const isClientId = (id: string): boolean => /^[A-Za-z\d][\w.-]{0,127}$/.test(id);
export const CLIENT_ID_RULE =
  'the id must be a letter or digit, then up to 127 letters, digits, ".", "-" and "_"';

function lineOf({ block }: ClientClause, name: Name): Place | undefined {
  return block.statements.find((statement) => statement.name === name);
}

function fault(clause: ClientClause, message: string, name?: Name): void {
  clause.jurisdiction.reader.problems.error(
    (name && lineOf(clause, name)) ?? clause.block,
    `${name ?? `<Client id="${clause.id}">`}: ${message}`,
  );
}

function checkGrantTypes(clause: ClientClause): void {
  if (clause.written.has('GRANT_TYPES') && !clause.has('GRANT_TYPES')) return;
  const types = clause.constant('GRANT_TYPES') ?? USUAL_GRANT_TYPES;
  const hasCode = types.includes('authorization_code');
  if (hasCode && !clause.written.has('REDIRECT_URI'))
    fault(clause, "add a REDIRECT_URI, which the application's documentation gives");
  if (!hasCode && clause.has('REDIRECT_URI'))
    fault(clause, 'add authorization_code to GRANT_TYPES, or remove this line', 'REDIRECT_URI');
  if (types.includes('refresh_token') && !hasCode && !types.includes('device_code'))
    fault(clause, 'refresh_token needs authorization_code or device_code too', 'GRANT_TYPES');
  if (types.includes('client_credentials')) {
    if (!lineOf(clause, 'SECRET'))
      fault(clause, 'a public client cannot use client_credentials; add a SECRET', 'GRANT_TYPES');
  } else if (clause.has('SCOPES'))
    fault(clause, 'add client_credentials to GRANT_TYPES, or remove this line', 'SCOPES');
}

function checkAllow(clause: ClientClause): void {
  const [line] = clause.lines('ALLOW');
  const test = clause.constant('ALLOW');
  if (!line || !test) return;
  for (const name of test.users)
    if (name !== undefined)
      clause.jurisdiction.reader.problems.attempt(line, 'ALLOW', () => parseUserPattern(name));
  const read = test.reads.find(
    (each) =>
      /^(Args|Auth|DACS|Env)$/.test(each.namespace) &&
      comesFromRequest(each) &&
      !isIdentityVariable(each),
  );
  if (read)
    fault(
      clause,
      `\${${read.namespace}::${read.name}} has no value here, since ALLOW is also asked when the user is away; test user() or \${DACS::USERNAME}`,
      'ALLOW',
    );
}

function checkClient(clause: ClientClause, all: readonly ClientClause[]): void {
  const { problems } = clause.jurisdiction.reader;
  const first = all.find(({ id }) => id === clause.id) ?? clause;
  if (!isClientId(clause.id)) fault(clause, CLIENT_ID_RULE);
  else if (first !== clause)
    fault(clause, `${describePlace(first.block)} has this id already; rename or remove one`);
  for (const line of clause.options)
    problems.error(line, unknownDirective(line.name, Object.keys(CLIENT_DIRECTIVES)));
  // Without its value, each of these would let more in than was meant.
  for (const name of ['SECRET', 'ALLOW', 'SECOND_FACTOR'] as const)
    if (lineOf(clause, name) && !clause.written.has(name))
      fault(clause, 'it has no value; give it one, or remove the line', name);
  checkGrantTypes(clause);
  checkAllow(clause);
}

function checkIssuer(first: ClientClause): void {
  const { jurisdiction } = first;
  const urlOf = (each: Jurisdiction): string | undefined => {
    const given = each.setting('PUBLIC_URL');
    return given && withOwnPath(each, given);
  };
  const url = urlOf(jurisdiction);
  if (url === undefined) {
    if (!usesOwnAddress(jurisdiction)) fault(first, `to name the issuer, ${NO_PUBLIC_URL}`);
    return;
  }
  const twin = jurisdiction.everywhere.find(
    (other) =>
      other.fullName !== jurisdiction.fullName &&
      urlOf(other) === url &&
      other.clauses.some(({ name }) => name === 'Client'),
  );
  if (twin)
    jurisdiction.reader.problems.error(
      placeOf(jurisdiction, 'PUBLIC_URL'),
      `PUBLIC_URL: ${[jurisdiction.fullName, twin.fullName].sort().join(' and ')} would be one issuer; give each its own, or move the Client clauses into one`,
    );
}

/** Adds what is wrong with a jurisdiction's Client clauses to its problems. */
export function checkClients(clauses: readonly ClientClause[]): void {
  for (const clause of clauses) checkClient(clause, clauses);
  if (clauses[0]) checkIssuer(clauses[0]);
}
