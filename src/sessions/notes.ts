// Endings are noted for the OpenID provider, which tells the user's applications a moment later.
import type { Jurisdiction } from '../config/jurisdiction.js';
import { newUnique } from '../credentials/credentials.js';
import { flatFormat, Records } from '../store/records.js';
import { nameHash } from './records.js';

const KEPT_MS = 86_400_000;

/** A new stamp shows that there was another ending while the note was being dealt with. */
const NOTE = flatFormat<{ stamp: string; expires: number }>(1, {
  stamp: 'string',
  expires: 'number',
});

/** A note's key is this, and then the hash of the username. */
export function notePrefix({ fullName }: Jurisdiction): string {
  return `ending-note/${nameHash(fullName)}/`;
}

/** Leaves a note at each jurisdiction of these federations that has a Client clause. */
export async function noteEnding(
  jurisdictions: readonly Jurisdiction[],
  username: string,
): Promise<void> {
  for (const each of new Set(jurisdictions.flatMap(({ federation }) => federation))) {
    if (!each.clauses.some(({ name }) => name === 'Client')) continue;
    const notes = new Records(each.store('state'), NOTE);
    const note = notes.encode({ stamp: newUnique(), expires: each.now() + KEPT_MS });
    await notes.store.update(notePrefix(each) + nameHash(username), () => note);
  }
}
