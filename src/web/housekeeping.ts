import { flushHistory } from '../accounts/history.js';
import { openLog } from '../config/logging.js';
import { finishMail } from '../mail/outbox.js';
import { hasClients } from '../provider/clients.js';
import { sweepEndedTokens } from '../provider/engine/artifacts.js';
import { resealSigningKeys } from '../provider/signing-keys.js';
import { LogoutWatch } from '../provider/watch.js';
import { flushUses } from '../sessions/use.js';
import { sweepExpired } from '../store/records.js';
import { flushTallies } from '../store/tally.js';
import { claimTurn } from '../store/turns.js';
import { messageOf } from '../text/messages.js';
import type { Site } from './request/visit.js';

const INTERVAL_MS = 10 * 60_000;
/** A sweep reads every record, and the history is far the largest. `state` wins if they share a store. */
const SWEEPS = [
  ['user_info', 24 * 60 * 60_000],
  ['state', INTERVAL_MS],
] as const;
/** For mail and logout tokens that are on their way. */
const AT_EXIT_MS = 2000;
const LOGOUTS_MS = 1000;

export async function sweep({ configuration, logging }: Site): Promise<void> {
  const owners = new Map(
    SWEEPS.flatMap(([itemType, period]) =>
      configuration.jurisdictions.map((each) => [each.store(itemType), [each, period]] as const),
    ),
  );
  for (const [store, [jurisdiction, period]] of owners) {
    const report = (effect: string, error: unknown): void =>
      openLog(jurisdiction, logging).write('error', `${effect}: ${messageOf(error)}`);
    const isMine = await claimTurn(store, 'swept', jurisdiction.now(), period).catch(
      (error: unknown) => {
        report('sweeps are not shared out', error);
        // A full disk refuses the turn, and that is when a sweep helps most.
        return true;
      },
    );
    if (isMine)
      await sweepExpired(store, jurisdiction.now())
        .then(() => sweepEndedTokens(store))
        .catch((error: unknown) => report('expired records are not removed', error));
  }
  // dacskey does this before it retires keys, but it may be run on another machine.
  for (const each of configuration.jurisdictions.filter(hasClients)) {
    await resealSigningKeys(each).catch((error: unknown) =>
      openLog(each, logging).write(
        'error',
        `signing keys are not sealed anew: ${messageOf(error)}`,
      ),
    );
  }
}

/** Tells clients of the sessions that have ended. Resolves when each has answered or failed. */
export async function tellClients(
  { configuration, logging }: Site,
  watch = new LogoutWatch(),
): Promise<void> {
  const providers = configuration.jurisdictions.filter(hasClients);
  // Sections of one name share their logins.
  const looks = [...new Map(providers.map((each) => [each.fullName, each])).values()].map(
    (jurisdiction) => {
      const log = openLog(jurisdiction, logging);
      return watch.look({ jurisdiction, log, scope: jurisdiction.variables.scope() });
    },
  );
  await Promise.all(looks);
}

/** Does a server's work between requests. Returns how to stop, which also closes the stores. */
export function keepHouse(site: () => Site): () => Promise<void> {
  const watch = new LogoutWatch();
  const timers = [
    setInterval(() => void sweep(site()), INTERVAL_MS).unref(),
    setInterval(() => void tellClients(site(), watch), LOGOUTS_MS).unref(),
  ];
  return async () => {
    timers.forEach(clearInterval);
    const { stores } = site().configuration;
    await Promise.all([
      flushHistory(),
      flushUses(),
      flushTallies(),
      finishMail(stores, AT_EXIT_MS),
      watch.stop(AT_EXIT_MS),
    ]);
    await stores.close();
  };
}
