import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { createKeys, parseKeys } from '../../credentials/keys.js';
import { retireKeys, rotateKeys, type Retirement } from '../../credentials/rotation.js';
import { retireSigningKeys } from '../../provider/signing-keys.js';
import type { Store } from '../../store/store.js';
import { UsageError, type CommandLine, type Flags } from '../../text/flags.js';
import { command } from '../plumbing/command.js';
import type { CommonFlag } from '../plumbing/common-options.js';
import { remark, withJurisdiction } from '../plumbing/configuration.js';
import { withStoreAt } from '../plumbing/named-store.js';
import { print, tell } from '../plumbing/terminal.js';
import { addSigningKey, keepSigningKeys, printSigningKeys } from '../signing-keys.js';

const USUAL_DELAY_SECS = 2;
const USUAL_LIFETIME_SECS = 43200;
/** Applications commonly keep the published keys for an hour. */
const SIGNING_DELAY_SECS = 3600;
/** Well over the life of an ID token. */
const LEAST_PUBLISHED_SECS = 86400;

const FLAGS = {
  '-gen': {
    meaning:
      'Make new keys, and fail if there are some. With no flag, valid keys are kept and that is no failure.',
  },
  '-check': { meaning: 'Check the keys, and print their ids.' },
  '-rotate': {
    meaning: 'Add a key, which takes over from the others. Those still open what they have sealed.',
  },
  '-after': {
    value: 'SECONDS',
    meaning: `With -rotate: when it takes over; ${USUAL_DELAY_SECS} by default. Leave time to copy a key file to every server.`,
  },
  '-retire': { meaning: 'Remove the old keys whose credentials have all expired.' },
  '-force': { meaning: 'With -retire: remove them now, and sign out whoever depends on them.' },
  '-tokens': {
    meaning: 'Work on auth_token_keys. -rotate and -retire then encrypt all tokens and grids anew.',
  },
  '-signing': {
    meaning: `Work on the keys that sign the OpenID provider's tokens. A new one is published at once, and signs after ${SIGNING_DELAY_SECS} s or -after. -rotate -force replaces them all now.`,
  },
} as const satisfies Flags;

type Line = CommandLine<keyof typeof FLAGS | CommonFlag>;

async function longestLifetime(jurisdiction: Jurisdiction | undefined): Promise<number> {
  if (!jurisdiction) return USUAL_LIFETIME_SECS;
  const { stacksOf } = await import('../../auth/stacks.js');
  const lifetimes = jurisdiction.federation.flatMap((each) => [
    each.setting('CREDENTIALS_LIFETIME_SECS') ??
      each.setting('AUTH_CREDENTIALS_DEFAULT_LIFETIME_SECS'),
    ...stacksOf(each).auth.map((clause) => clause.constant('CREDENTIALS_LIFETIME_SECS') ?? 0),
  ]);
  return Math.max(...lifetimes);
}

function reportRetirement(line: Line, { retired, restAt }: Retirement): void {
  if (retired === 0 && restAt !== undefined)
    throw new Error(
      `the old keys may be in use until ${new Date(restAt).toISOString()}, so none is removed`,
    );
  remark(line, `Keys removed: ${retired}`);
}

const delayOf = (line: Line): number | undefined => line.integer('-after', 0, 31_536_000);

async function operateOnSigningKeys(line: Line, jurisdiction: Jurisdiction): Promise<boolean> {
  const operation = line.oneOf('-gen', '-check', '-rotate', '-retire');
  const isForced = line.oneOf('-force', '-after') === '-force';
  if (operation === '-check') await printSigningKeys(jurisdiction);
  else if (operation === '-rotate')
    await addSigningKey(
      line,
      jurisdiction,
      isForced ? undefined : (delayOf(line) ?? SIGNING_DELAY_SECS),
    );
  else if (operation === '-retire') {
    // An application shows an ID token again at sign-out, however old it is by then.
    const lifetime = Math.max(await longestLifetime(jurisdiction), LEAST_PUBLISHED_SECS);
    reportRetirement(line, await retireSigningKeys(jurisdiction, isForced ? 0 : lifetime * 1000));
  } else
    throw new UsageError('signing keys are made on first use; give -check, -rotate or -retire');
  return true;
}

async function operate(
  line: Line,
  store: Store,
  itemType: string,
  jurisdiction?: Jurisdiction,
): Promise<boolean> {
  const operation = line.oneOf('-gen', '-check', '-rotate', '-retire') ?? '-gen';
  const forTokens = line.has('-tokens') ? jurisdiction : undefined;
  const reEncrypt = async (): Promise<void> => {
    if (forTokens)
      remark(
        line,
        `Secrets encrypted anew: ${await (await import('../../accounts/re-encryption.js')).reEncrypt(forTokens)}`,
      );
  };
  const read = async (): Promise<ReturnType<typeof parseKeys>> =>
    parseKeys(await store.get(itemType), store.location);
  if (operation === '-gen') {
    if (forTokens) throw new UsageError('the keys for tokens are made on first use');
    const keepsOld = !line.has('-gen');
    if (await createKeys(store, keepsOld)) remark(line, `Wrote new keys to ${store.location}`);
    // Even with -q, since whoever wanted new keys must learn that the old ones still work.
    else tell(`${store.location} has keys already, which are kept; to replace them, use -rotate`);
  } else if (operation === '-check') {
    const { id, keys } = await read();
    print(
      `${store.location} is valid: federation id ${id}, keys ${keys.map((key) => key.id).join(' ')}`,
    );
  } else if (operation === '-rotate') {
    const delay = delayOf(line) ?? USUAL_DELAY_SECS;
    await rotateKeys(store, itemType, Date.now() + delay * 1000);
    remark(line, `Added a key to ${store.location}, which takes over in ${delay} s`);
    if (forTokens && delay <= USUAL_DELAY_SECS) await sleep(delay * 1000 + 10).then(reEncrypt);
  } else {
    // Taken before encrypting, so that no key is retired which the encryption has used.
    const started = Date.now();
    await read().then(reEncrypt);
    if (!forTokens) await keepSigningKeys(line, store, jurisdiction);
    const lifetime = forTokens || line.has('-force') ? 0 : await longestLifetime(jurisdiction);
    const unusedMs = Math.max(lifetime * 1000, Date.now() - started);
    reportRetirement(line, await retireKeys(store, itemType, unusedMs));
  }
  return true;
}

export default command({
  usage: '[-check | -rotate | -retire] [FILE]',
  description:
    "Makes the federation's keys, in FILE or where the configuration keeps them. It never\nwrites over keys. Every server of a federation needs the same ones.",
  flags: FLAGS,
  examples: [
    'dacskey -c /etc/dacs/dacs.conf',
    'dacskey -check federation_keyfile',
    'dacskey -rotate -after 600',
    'dacskey -rotate -tokens',
    'dacskey -rotate -signing',
  ],
  run(line) {
    const kind = line.oneOf('-tokens', '-signing');
    const [file] = line.operands(kind ? 0 : 1);
    if (kind === '-signing')
      return withJurisdiction(line, (jurisdiction) => operateOnSigningKeys(line, jurisdiction));
    const itemType = line.has('-tokens') ? 'auth_token_keys' : 'federation_keys';
    if (file !== undefined)
      return withStoreAt(`dacs-fs:${resolve(file)}`, itemType, (store) =>
        operate(line, store, itemType),
      );
    return withJurisdiction(line, (jurisdiction) =>
      operate(line, jurisdiction.store(itemType), itemType, jurisdiction),
    );
  },
});
