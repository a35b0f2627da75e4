import { messageOf } from '../src/text/messages.js';
import { cleanUp } from '../test/support/cleanup.js';
import { run } from '../test/support/processes.js';
import { CASES, startUps } from './cases.js';
import { footprint } from './footprint.js';
import { median } from './load.js';
import { describeMachine, settle, watchStolenTime } from './machine.js';

const ROUNDS = 7;
const SECONDS = 2;
const WARM_UP_SECONDS = 5;

/** What is compared, the two cases, and the ratio that must be reached and the one aimed at. */
const RATIOS: [string, string, string, string][] = [
  ['Access check, 1,000 cookies and 100 rules, against bare Fastify', 'access', 'bare', '0.8; 0.9'],
  ['The same, with session records and live roles', 'access-live', 'bare', ''],
  ['The same, with no cookie in the cache', 'access-new', 'bare', '0.35; 0.5'],
  ['Behind nginx, against LemonLDAP::NG behind nginx', 'nginx', 'nginx-lemonldap', '5; 6'],
  ['Behind nginx, against Apache with mod_auth_tkt', 'nginx', 'apache', '1.1; 1.4'],
  ['Behind nginx, against bare Fastify behind nginx', 'nginx', 'nginx-bare', ''],
  ['For scale: bare Fastify behind nginx, against that Apache', 'nginx-bare', 'apache', ''],
  ['dacs_current_credentials as XML, against bare Fastify', 'credentials', 'bare', '0.5; 0.7'],
  [
    'argon2id sign-in, against the bare hash in a loop on each core',
    'argon2',
    'argon2-bare',
    '0.9; 0.97',
  ],
  ["The same, against the hash library's asynchronous call", 'argon2', 'argon2-pooled', ''],
  [
    'Sign-in with no hash and no throttling, against bare Fastify',
    'sign-in-unthrottled',
    'bare',
    '0.2; 0.35',
  ],
  ["Sign-in with no hash, against LemonLDAP::NG's", 'sign-in', 'sign-in-lemonldap', '5; 15'],
  [
    'Access check p99 in ms during a flood of sign-ins, against quiet',
    'p99-flood',
    'p99-quiet',
    'at most 5; 2',
  ],
  ['Uncached access check, PostgreSQL against SQLite', 'access-new-postgres', 'access-new', ''],
  ['Sign-in with no hash, PostgreSQL against SQLite', 'sign-in-postgres', 'sign-in', ''],
  ['Access check, two workers against one', 'workers', 'access', ''],
];
const GROWTH: [string, string, string][] = [
  ['Sign-in, 100,000 against 10,000 accounts in SQLite', 'sqlite-100k', 'sqlite-10k'],
  ['The same in a key-value file', 'file-100k', 'file-10k'],
  ['The same in an htpasswd file', 'htpasswd-100k', 'htpasswd-10k'],
  ['Access check, 1,000 against 100 rules', 'rules-1000', 'rules-100'],
  ['Uncached access check, 100,000 against 10,000 sign-outs', 'sign-outs-100k', 'sign-outs-10k'],
];

const readings = new Map<string, number[]>();
const figure = (value: number): string =>
  value.toLocaleString('en', { maximumSignificantDigits: 3 });
const middle = (name: string): string => figure(median(readings.get(name) ?? []));

/** The median of each round's ratio, since a machine's speed drifts between rounds. */
function comparison(ours: string, theirs: string): string[] | undefined {
  const [left, right] = [readings.get(ours), readings.get(theirs)];
  return (
    left &&
    right && [
      middle(ours),
      middle(theirs),
      median(left.map((value, round) => value / right[round])).toFixed(2),
    ]
  );
}

function printTable(head: string[], rows: (string[] | undefined)[]): void {
  const filled = rows.filter((row) => row !== undefined);
  if (filled.length > 0)
    console.log(
      `\n${[head, head.map(() => '---'), ...filled].map((cells) => `| ${cells.join(' | ')} |`).join('\n')}`,
    );
}

/** Cases that are compared take turns with each other only, since a machine's speed drifts. */
function groupsOf(names: string[]): string[][] {
  let groups = names.map((name) => [name]);
  for (const [, ours, theirs] of [...RATIOS, ...GROWTH]) {
    const joined = groups.filter((group) => group.includes(ours) || group.includes(theirs));
    groups = [...groups.filter((group) => !joined.includes(group)), joined.flat()];
  }
  return groups.map((group) => names.filter((name) => group.includes(name)));
}

async function measure(names: string[]): Promise<void> {
  const ready = new Map<string, (seconds: number) => Promise<number>>();
  for (const name of names) {
    try {
      const take = await CASES[name]();
      await take(WARM_UP_SECONDS);
      ready.set(name, take);
      console.error(`${name} is ready`);
    } catch (error) {
      // A peer may be missing, but a wrong reply from our own server is a failure.
      if (!/lemonldap|apache/.test(name) && !/ENOENT/.test(messageOf(error)))
        throw new Error(`${name}: ${messageOf(error)}`, { cause: error });
      console.log(`${name} is left out: ${messageOf(error)}`);
    }
  }
  for (let round = 1; round <= ROUNDS; round++) {
    for (const [name, take] of ready) {
      await settle();
      readings.set(name, [...(readings.get(name) ?? []), await take(SECONDS)]);
      console.error(`round ${round}, ${name}: ${figure(readings.get(name)?.at(-1) ?? 0)}`);
    }
  }
}

// Reading a machine's own list of authorities would add to every start.
delete process.env.NODE_EXTRA_CA_CERTS;
process.env.PATH += ':/usr/sbin';
for (const signal of ['SIGINT', 'SIGTERM'])
  process.once(signal, () => void cleanUp().finally(() => process.exit(1)));
const chosen = process.argv.slice(2);
const wanted = (name: string): boolean => chosen.length === 0 || chosen.includes(name);
try {
  const unknown = chosen.find((name) => !(name in CASES) && name !== 'footprint');
  if (unknown)
    throw new Error(
      `there is no case ${unknown}; there are ${Object.keys(CASES).join(', ')} and footprint`,
    );
  await run('wrk', ['-v']).catch(() =>
    Promise.reject(new Error('wrk is missing; on Debian: apt-get install wrk')),
  );
  console.log(describeMachine());
  const others = wanted('footprint') ? await footprint() : [];
  const stolen = watchStolenTime();
  for (const group of groupsOf(Object.keys(CASES).filter(wanted))) await measure(group);
  console.log(`The host withheld ${(stolen() * 100).toFixed(0)}% of the processors' time.`);
  const row = (
    title: string,
    cells: string[] | undefined,
    last: () => string,
  ): string[] | undefined => cells && [title, ...cells, last()];
  printTable(
    ['Case', 'Ours, a second', 'Theirs', 'Ratio', 'Goal; aim'],
    RATIOS.map(([title, ours, theirs, goal]) => row(title, comparison(ours, theirs), () => goal)),
  );
  const startUp = (...names: string[]): string =>
    names.map((name) => figure(startUps.get(name) ?? 0)).join('; ');
  printTable(
    ['Growth', 'Large, a second', 'Small', 'Ratio', 'Start-up in ms'],
    GROWTH.map(([title, large, small]) =>
      row(title, comparison(large, small), () => startUp(large, small)),
    ),
  );
  const alone = (title: string, name: string): string[] | undefined =>
    readings.has(name) ? [title, `${middle(name)} a second`] : undefined;
  printTable(
    ['Measure', 'Figure'],
    [alone('LDAP sign-in, indirect', 'ldap'), alone('TOTP sign-in', 'totp'), ...others],
  );
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 1;
} finally {
  await cleanUp();
}
