import { hash } from 'node:crypto';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { flatFormat, Records } from '../../store/records.js';

const FORMAT = flatFormat<{ count: number; expires: number }>(1, {
  count: 'number',
  expires: 'number',
});

/**
 * Counts one request for mail against `subject`, for all processes. Gives 0 if it is within the
 * limit, and else the seconds until it would be.
 */
export async function takeAllowance(
  jurisdiction: Jurisdiction,
  subject: string,
  limit: number,
  windowMs: number,
): Promise<number> {
  const now = jurisdiction.now();
  let wait = 0;
  await new Records(jurisdiction.store('state'), FORMAT).update(
    `mail-count/${hash('sha256', subject)}`,
    (stored) => {
      const used = stored && stored.expires > now ? stored : { count: 0, expires: now + windowMs };
      wait = used.count < limit ? 0 : Math.ceil((used.expires - now) / 1000);
      return wait > 0 ? stored : { ...used, count: used.count + 1 };
    },
  );
  return wait;
}
