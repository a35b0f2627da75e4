import { storeFunctions } from '../accounts/functions.js';
import { Clause } from '../auth/clause.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { describePlace } from '../config/problems.js';
import { NO_PUBLIC_URL, publicUrl } from '../config/public-url.js';
import type { Credentials } from '../credentials/credentials.js';
import { identityFunctions } from '../credentials/identity-functions.js';
import {
  foreignPrefix,
  identityVariables,
  mindsJurisdiction,
} from '../credentials/identity-variables.js';
import { isTrue } from '../expr/values.js';
import type { Log } from '../log/log.js';
import { promised } from '../store/store.js';
import { messageOf } from '../text/messages.js';
import { checkClients, type ClientClause } from './client-checks.js';
import { CLIENT_DIRECTIVES, USUAL_GRANT_TYPES, type GrantType } from './client-directives.js';

/** An application that signs its users in here, as its Client clause describes it. */
export interface Client {
  readonly id: string;
  readonly label: string;
  /** A public client has none. */
  readonly secret?: string;
  readonly redirectUris: string[];
  readonly postLogoutRedirectUris: string[];
  readonly backchannelLogoutUri?: string;
  readonly secondFactor: boolean;
  readonly consent: boolean;
  readonly grantTypes: GrantType[];
  /** What it may ask for with client credentials. */
  readonly scopes: string[];
}

interface Compiled {
  readonly clauses: readonly ClientClause[];
  readonly clients: ReadonlyMap<string, Client>;
}

const compiled = new WeakMap<Jurisdiction, Compiled>();

function clientOf(clause: ClientClause): Client {
  const scope = clause.jurisdiction.variables.scope();
  return {
    id: clause.id,
    label: clause.constant('LABEL') ?? clause.id,
    secret: clause.constant('SECRET'),
    redirectUris: [...clause.value('REDIRECT_URI', scope)],
    postLogoutRedirectUris: [...clause.value('POST_LOGOUT_REDIRECT_URI', scope)],
    backchannelLogoutUri: clause.constant('BACKCHANNEL_LOGOUT_URI'),
    secondFactor: clause.constant('SECOND_FACTOR') ?? false,
    consent: clause.constant('CONSENT') ?? false,
    grantTypes: clause.constant('GRANT_TYPES') ?? [...USUAL_GRANT_TYPES],
    scopes: clause.constant('SCOPES') ?? [],
  };
}

function compile(jurisdiction: Jurisdiction): Compiled {
  const known = compiled.get(jurisdiction);
  if (known) return known;
  const { problems } = jurisdiction.reader;
  const clauses = jurisdiction.clauses
    .filter(({ name }) => name === 'Client')
    .map((block) => new Clause(block, CLIENT_DIRECTIVES, jurisdiction));
  checkClients(clauses);
  // A faulty line has no value, and a client must not become public or open to all by that.
  const sound = clauses.length > 0 && problems.errors.length === 0 ? clauses : [];
  const made = { clauses: sound, clients: new Map(sound.map((each) => [each.id, clientOf(each)])) };
  compiled.set(jurisdiction, made);
  return made;
}

/**
 * Compiles the Client clauses on first use, and adds their faults to the configuration's problems.
 * While it has any error, there is no client.
 */
export function clientClausesOf(jurisdiction: Jurisdiction): readonly ClientClause[] {
  return compile(jurisdiction).clauses;
}

export function hasClients(jurisdiction: Jurisdiction): boolean {
  return jurisdiction.clauses.some(({ name }) => name === 'Client');
}

/** By id. It is the same map for as long as the configuration is. */
export function clientsOf(jurisdiction: Jurisdiction): Promise<ReadonlyMap<string, Client>> {
  return promised(() => compile(jurisdiction).clients);
}

export async function issuerOf(jurisdiction: Jurisdiction): Promise<string> {
  const url = await publicUrl(jurisdiction);
  if (url === undefined) throw new Error(`to name the issuer, ${NO_PUBLIC_URL}`);
  return `${url}/oidc`;
}

/** Whether the client's ALLOW lets this person in. Any fault is a no. */
export async function allows(
  jurisdiction: Jurisdiction,
  client: Pick<Client, 'id'>,
  person: Credentials,
  log: Log,
): Promise<boolean> {
  const clause = clientClausesOf(jurisdiction).find(({ id }) => id === client.id);
  const test = clause?.constant('ALLOW');
  if (!clause || !test) return clause !== undefined;
  const { naming, variables } = jurisdiction;
  const scope = variables.scope(
    {},
    { vfs: storeFunctions(jurisdiction).vfs, ...identityFunctions(jurisdiction, [person]) },
  );
  const foreign = mindsJurisdiction([test], person, naming) ? '' : foreignPrefix(person, naming);
  try {
    for (const prefix of new Set(['', foreign]))
      if (!isTrue(await test.run(scope.extend(identityVariables(scope, person, prefix)))))
        return false;
    return true;
  } catch (error) {
    const [line = clause.block] = clause.lines('ALLOW');
    log.write('error', `${describePlace(line)}: ALLOW: ${messageOf(error)}`);
    return false;
  }
}
