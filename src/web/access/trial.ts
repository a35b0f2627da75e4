// Judges a request that nobody has sent, for dacscheck and the console. The URL is never fetched.
import { decide, denial, type Decision } from '../../access/decide.js';
import { readingsIn } from '../../access/path-scopes.js';
import { readingsOf } from '../../access/paths.js';
import { rulesOf } from '../../access/rule-set.js';
import type { Pretence } from '../../auth/pretence.js';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { describePlace } from '../../config/problems.js';
import { revocationInAnyReading } from '../../credentials/readings.js';
import { revocationsOf } from '../../credentials/revocations.js';
import { formatIdentity } from '../../names/identity.js';
import type { Person } from '../../names/user-pattern.js';
import type { Caller } from '../../sessions/session.js';
import { parseForm } from '../../text/url-encoding.js';
import { nameAt, servicePath } from '../request/locate.js';
import { originOf } from '../request/view.js';
import type { Original } from './original-url.js';
import { serviceDecision } from './services.js';

export interface Trial {
  readonly original: Original;
  readonly people: readonly Person[];
  /** Whether one of our own services or pages has this name. */
  readonly isService: (name: string) => boolean | Promise<boolean>;
  /** Is told what bears on the decision without being its reason. */
  readonly note: (text: string) => void;
}

/** The variables that a request for this URL would have. */
export function pretenceOf(
  { scheme, host, port, path, query }: Original,
  method: string,
): Pretence {
  const target = query === '' ? path : `${path}?${query}`;
  return {
    args: new Map(parseForm(query)),
    env: {
      SERVER_NAME: host,
      SERVER_PORT: String(port),
      HTTP_HOST: originOf({ scheme, host, port, path }).replace(/^\w+:\/\//, ''),
      REQUEST_METHOD: method,
      REQUEST_SCHEME: scheme,
      REQUEST_URI: target,
      SCRIPT_NAME: path,
      QUERY_STRING: query,
      ...(scheme === 'https' && { HTTPS: 'on' }),
    },
    dacs: {
      URI: readingsOf(path)?.[0] ?? path,
      METHOD: method,
      QUERY: query,
      CURRENT_URI: originOf({ scheme, host, port, path }) + target,
    },
  };
}

/** Only the long path of a service is never an application's. */
async function serviceAt(
  jurisdiction: Jurisdiction,
  { original: { path }, isService }: Trial,
): Promise<string | undefined> {
  const long = servicePath(jurisdiction);
  if (long === jurisdiction.uri.path || !path.startsWith(`${long}/`)) return undefined;
  const { name } = nameAt(jurisdiction, path);
  return (await isService(name)) ? name : undefined;
}

/** What the revocation list and the rules say. The caller must have the URL's pretenceOf(). */
export async function tryRequest(asker: Caller, trial: Trial): Promise<Decision> {
  const { original, note } = trial;
  const paths = readingsOf(original.path) ?? [];
  if (paths.length > 1)
    note(`The path may mean any of: ${paths.join(' ').replace(/\p{Cc}/gu, encodeURIComponent)}`);
  const asked = { ...original, origin: originOf(original) };
  const caller = { ...asker, readings: readingsIn(asker.scope, asked, paths) };
  const revocations = await revocationsOf(caller.jurisdiction);
  const people: Person[] = [];
  for (const person of trial.people) {
    const revocation = await revocationInAnyReading(revocations, 'credentials', [person], caller);
    if (revocation)
      note(`${formatIdentity(person)} is ignored, because of ${describePlace(revocation)}`);
    else people.push(person);
  }
  const refusal = await revocationInAnyReading(revocations, 'request', people, caller);
  if (refusal) return denial(903, describePlace(refusal));
  const service = await serviceAt(caller.jurisdiction, trial);
  if (service !== undefined) {
    const decision = await serviceDecision(caller, original, service, () =>
      Promise.resolve(people),
    );
    return decision ?? { granted: true, person: people[0] };
  }
  return decide(caller, await rulesOf(caller.jurisdiction), original.host, people);
}
