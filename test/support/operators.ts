import type { Operator } from '../../src/admin/operator.js';
import { openLog } from '../../src/config/logging.js';
import { credentialsIn } from './second-factors.js';
import type { TestSite } from './site.js';

/** An operator such as a command makes, whose audit lines go to the site's log. */
export function operatorAt(site: TestSite, jurisdiction = site.jurisdiction): Operator {
  const log = openLog(jurisdiction, site.site.logging, undefined, () => ({}));
  return { jurisdiction, log, people: [], by: 'operator' };
}

/** An operator who has signed in, as at the console. */
export async function signedInOperator(site: TestSite, username: string, args = {}) {
  const person = await credentialsIn(site, await site.cookieFor(username, args));
  return { ...operatorAt(site), people: [person], by: username };
}

/** `done`, or the kind and the message of the refusal. */
export const outcome = (change: Promise<unknown>) =>
  change.then(
    () => 'done',
    (error) => `${error.kind}: ${error.message}`,
  );
