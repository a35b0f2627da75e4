import { readFileSync } from 'node:fs';
import type { Jurisdiction } from '../src/config/jurisdiction.js';
import { writeBatches } from '../src/store/batches.js';
import { PROXIED, rule } from '../test/support/access.js';
import type { Files } from '../test/support/cleanup.js';
import { group } from '../test/support/groups.js';
import { serve } from '../test/support/processes.js';
import { auth, conf, load, makeHome } from '../test/support/site.js';
import { get, post } from './load.js';

export const SIGNED_IN = ['set-cookie', 'DACS:EX::HQ:'] as const;
export const GRANTED = ['DACS-Identity', 'EX::HQ:user'] as const;

export function names(count: number, stem = 'user'): string[] {
  return Array.from({ length: count }, (_, index) => `${stem}${index}`);
}

export function accessCheck(area: number, cookie: string): string {
  const url = `http://app.example.com/area${area}/page.html`;
  return get('/dacs_acs/auth-request', {
    'X-Original-URL': url,
    'X-Original-Method': 'GET',
    'X-Forwarded-For': '192.0.2.1',
    Cookie: cookie,
  });
}

export function signIn(USERNAME: string, PASSWORD = ''): string {
  return post('/dacs_authenticate', { USERNAME, PASSWORD, DACS_BROWSER: '1', FORMAT: 'XML' });
}

export function ruleFiles(count: number): Files {
  return Object.fromEntries(
    Array.from({ length: count }, (_, index) => [
      `acls/acl-area.${index}`,
      rule(`/area${index}/*`, 'user("%:staff")'),
    ]),
  );
}

/** So many teams of ten users, and 100 rules, each for a group that holds a hundredth of the teams. */
export function groupFiles(teams: number): Files {
  const series = (count: number, first: number, step: number): number[] =>
    Array.from({ length: count }, (_, index) => first + index * step);
  const files = [
    ...series(teams, 0, 1).map((team) =>
      group(`HQ:team${team}`, ...series(10, team, teams).map((user) => `HQ:user${user}`)),
    ),
    ...series(100, 0, 1).map((area) => ({
      ...group(
        `HQ:area${area}`,
        ...series(teams / 100, area, 100).map((team) => `@HQ:team${team}`),
      ),
      [`acls/acl-area.${area}`]: rule(`/area${area}/*`, `user("%HQ:area${area}")`),
    })),
  ];
  return Object.assign({}, ...files);
}

export function clause(module: string, ...lines: string[]): string {
  return auth(
    'only',
    `URL "${module}"`,
    `STYLE "${module === 'simple' ? 'simple' : 'password'}"`,
    'CONTROL "required"',
    ...lines,
  );
}

export async function fill(
  jurisdiction: Jurisdiction,
  itemType: string,
  keys: string[],
  record: (key: string) => object,
): Promise<void> {
  const store = jurisdiction.store(itemType);
  for await (const batch of writeBatches(store, keys))
    await store.update(batch, (_, key) => JSON.stringify({ v: 2, ...record(key) }));
}

interface Setup {
  readonly files?: Files;
  /** For a site whose configuration names its own address. */
  readonly port?: number;
  readonly workers?: number;
  readonly prepare?: (jurisdiction: Jurisdiction) => Promise<void>;
}

/** A server with the defaults, throttling included, that logs to a file. */
export async function startSite(
  body: string,
  { files, prepare, port = 0, workers = 1 }: Setup = {},
) {
  const text = conf(`${PROXIED}LOG_FILE "log"\n${body}`).replace('AUTH_THROTTLE "off"', '');
  const home = makeHome(text, files);
  const configuration = load(home);
  await prepare?.(configuration.jurisdictions[0]);
  await configuration.stores.close();
  const began = performance.now();
  const server = await serve(home, ['--port', String(port), '--workers', String(workers)]);
  const residentMb = (field: 'VmRSS' | 'VmHWM' = 'VmRSS'): number => {
    const status = readFileSync(`/proc/${server.child.pid}/status`, 'utf8');
    return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status)?.[1]) / 1024;
  };
  return { ...server, home, began, residentMb };
}

export type Site = Awaited<ReturnType<typeof startSite>>;
