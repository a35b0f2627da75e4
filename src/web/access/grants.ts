import { hash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { RuleFile } from '../../access/rule-file.js';
import { recentRules, type RuleSet } from '../../access/rule-set.js';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { openLog } from '../../config/logging.js';
import type { Target } from '../../config/uri.js';
import { groupsOf, type Groups } from '../../credentials/groups.js';
import { asksOnlyWho } from '../../expr/compile.js';
import type { Log } from '../../log/log.js';
import { metrics } from '../../log/metrics.js';
import type { Changes } from '../../sessions/changes.js';
import { renew, type Receipt } from '../../sessions/receipts.js';
import { recentState, type SharedState } from '../../sessions/session.js';
import { BoundedMap } from '../../store/bounded-map.js';
import type { Site, Visit } from '../request/visit.js';
import type { Grant } from './grant-reply.js';

// Nothing is decided here. A grant is repeated only while all that it rested on is the same: the
// cookies and their sessions, the scheme, the rule file, the keys, the revocations and the groups.
// docs/performance.md has what that gains.

/** Room for some 120,000 sessions, and at worst twice this is held. */
const CACHE_BYTES = 96 * 2 ** 20;
/** Roughly what a list takes beside the text of its grants, and what each further entry adds. */
const LIST_BYTES = 550;
const ENTRY_BYTES = 80;
/** An application's cookies may change with each request, and must not fill that room for good. */
const AGEING_MS = 300_000;
const MAX_COOKIE_LENGTH = 4096;
const MAX_FILES = 32;

/** The grants to one Cookie header. A linked list, since most have few and a Map is far larger. */
interface Grants {
  readonly scheme: string;
  readonly receipts: readonly Receipt[];
  readonly file: RuleFile;
  readonly grant: Grant;
  readonly earlier: Grants | undefined;
  readonly length: number;
  readonly bytes: number;
}

interface Memory {
  readonly rules: RuleSet;
  readonly state: SharedState;
  readonly groups: Groups;
  readonly changes: Changes;
  readonly log: Log;
  /** By the hash of the Cookie header. Undefined if this configuration's grants depend on more. */
  readonly byCookie: BoundedMap<string, Grants> | undefined;
  agedAt: number;
}

export type Remember = (
  grant: Grant,
  visit: Visit,
  receipts: readonly Receipt[] | undefined,
) => void;

const memories = new WeakMap<Jurisdiction, Memory>();

function memoryOf({ logging }: Site, jurisdiction: Jurisdiction): Memory | undefined {
  const rules = recentRules.peek(jurisdiction);
  const state = recentState.peek(jurisdiction);
  if (!rules || !state?.changes) return undefined;
  const known = memories.get(jurisdiction);
  const { keys, revocations } = known?.state ?? {};
  const groups = groupsOf(jurisdiction);
  if (
    known?.rules === rules &&
    known.groups === groups &&
    keys === state.keys &&
    revocations === state.revocations
  )
    return known;
  const isRepeatable =
    jurisdiction.isAllConstant && state.revocations.every(({ test }) => asksOnlyWho(test));
  const memory = {
    rules,
    state,
    groups,
    changes: state.changes,
    log: openLog(jurisdiction, logging),
    byCookie: isRepeatable
      ? new BoundedMap<string, Grants>(CACHE_BYTES, ({ bytes }) => bytes)
      : undefined,
    agedAt: jurisdiction.now(),
  };
  memories.set(jurisdiction, memory);
  return memory;
}

function grantBy(file: RuleFile, grants: Grants | undefined): Grant | undefined {
  return !grants || grants.file === file ? grants?.grant : grantBy(file, grants.earlier);
}

function listWith(
  earlier: Grants | undefined,
  { scheme, receipts, file, grant }: Omit<Grants, 'earlier' | 'length' | 'bytes'>,
): Grants {
  const text = JSON.stringify(grant);
  const isSame = earlier !== undefined && text === JSON.stringify(earlier.grant);
  return {
    scheme,
    receipts,
    file,
    // A copy, since a part of a string keeps the whole alive.
    grant: isSame ? earlier.grant : (JSON.parse(text) as Grant),
    earlier,
    length: (earlier?.length ?? 0) + 1,
    bytes: (earlier ? earlier.bytes + ENTRY_BYTES : LIST_BYTES) + (isSame ? 0 : text.length),
  };
}

/** The grant of an equal question; or else, if a grant may be kept, how to keep it. */
export function recallGrant(
  site: Site,
  jurisdiction: Jurisdiction,
  { headers }: IncomingMessage,
  { scheme, host }: Target,
  readings: readonly string[],
): Grant | Remember | undefined {
  const memory = memoryOf(site, jurisdiction);
  const { cookie = '', authorization } = headers;
  if (
    !memory?.byCookie ||
    authorization !== undefined ||
    readings.length > 1 ||
    cookie.length > MAX_COOKIE_LENGTH
  )
    return undefined;
  const { byCookie, changes } = memory;
  const files = memory.rules.patterns.match(host, readings[0] ?? '');
  const file = files[0];
  if (!file?.asksOnlyWho || files.length > 1) return undefined;
  const key = hash('sha256', cookie, 'binary');
  const now = jurisdiction.now();
  if (Math.abs(now - memory.agedAt) > AGEING_MS) {
    byCookie.age();
    memory.agedAt = now;
  }
  const found = byCookie.get(key);
  const holds =
    found?.scheme === scheme &&
    found.receipts.every((each) => renew(each, changes, now, memory.log));
  const grants = holds ? found : undefined;
  const known = grantBy(file, grants);
  if (known) metrics.record?.({ name: 'access', result: 'granted', seconds: 0 });
  return (
    known ??
    ((grant, { log }, fresh) => {
      // Each grant is a line at that level.
      if (!fresh || log.takes('debug') || memoryOf(site, jurisdiction) !== memory) return;
      // Or any visitor could fill the cache with made-up cookies.
      if (fresh.length === 0 && cookie !== '') return;
      // The earlier grants rest on the earlier receipts, so those stay.
      const receipts = grants?.receipts ?? fresh;
      if (grants?.length !== MAX_FILES)
        byCookie.set(key, listWith(grants, { scheme, receipts, file, grant }));
    })
  );
}
