import type { RouteOptions } from 'fastify';
import {
  applicationsIn,
  cutOffApplication,
  type Application,
} from '../../provider/applications.js';
import { heldByPerson, type Held } from '../../provider/grants.js';
import { redirect, type Reply } from '../reply/reply.js';
import { notAllowed } from '../reply/refusal.js';
import { moment } from '../reply/times.js';
import { required } from '../request/arguments.js';
import { refuseForgery } from '../request/browser-rules.js';
import { auditChange } from '../request/ownership.js';
import { answering } from '../request/service.js';
import { signedIn, type Visit } from '../request/visit.js';

/** Of all who are signed in at this browser. Another jurisdiction's user may use our clients too. */
async function ownLogins({ jurisdiction, people }: Visit): Promise<Held> {
  const sessions = people.filter(({ apiKey }) => apiKey === undefined);
  return (await Promise.all(sessions.map((each) => heldByPerson(jurisdiction, each)))).flat();
}

export function applicationValues(applications: readonly Application[], now: number): object[] {
  return applications.map((each, index) => ({
    ...each,
    index,
    signedIn: moment(each.signedIn, now),
  }));
}

/** The values of the template `account-applications`. */
export async function ownApplications(visit: Visit): Promise<object[]> {
  const applications = await applicationsIn(await ownLogins(visit), visit.log);
  return applicationValues(applications, visit.jurisdiction.now());
}

async function answer(visit: Visit): Promise<Reply> {
  refuseForgery(visit);
  await signedIn(visit);
  const id = required(visit, 'ID');
  if (visit.people.every(({ apiKey }) => apiKey !== undefined))
    throw notAllowed('sign in to do this');
  if (await cutOffApplication(await ownLogins(visit), id))
    auditChange(visit, 'sessions', `the application ${id} is cut off`);
  return redirect(`${visit.base}/account?ended=application`);
}

/** Cuts one application off, in all of the user's sessions. */
export const endApplicationRoute: RouteOptions = {
  method: 'POST',
  url: '/end_application',
  config: { dacs: {} },
  handler: answering(answer),
};
