import { apiKeysOf, isOutsider } from '../../accounts/api-keys/api-keys.js';
import { moment } from '../reply/times.js';
import { authorityOver, localPeople } from '../request/ownership.js';
import type { Visit } from '../request/visit.js';

/** The values of the template `account-api-keys`, for each identity. */
export function apiKeySections(visit: Visit): Promise<object[]> {
  const now = visit.jurisdiction.now();
  return Promise.all(
    localPeople(visit).map(async ({ username }) => {
      const { account, isRecent, owesFactor } = await authorityOver(visit, username);
      const held = (await apiKeysOf(account)).map(({ id, name, created, expires }) => ({
        id,
        name,
        created: moment(created, now),
        expires: expires !== undefined && moment(expires, now),
      }));
      return { username, held, isRecent, owesFactor, mayLast: !(await isOutsider(account)) };
    }),
  );
}
