import { createHash } from 'node:crypto';
import { Agent } from 'node:https';
import { connect, createServer, type Socket } from 'node:net';
import { connect as connectSecurely, createSecureContext } from 'node:tls';
import { expect } from 'vitest';
import { packageText } from '../../../src/text/package-file.js';
import { PROXIED, rule, ruleWith } from '../../support/access.js';
import { openTab } from '../../support/browser.js';
import { authority, SERVER_NAMES } from '../../support/certificates.js';
import { listen, sendRaw, type Options } from '../../support/http.js';
import {
  PROXIES,
  startProxy,
  type ProxyKind,
  type ProxyOptions,
} from '../../support/servers/proxies.js';
import { auth, client, PASSWORD, startSite } from '../../support/site.js';
import { startApplication, startPhp } from './applications.js';

export const MANY_ROLES = Array.from({ length: 1000 }, (_, n) => `group-${n}-`.padEnd(64, 'x'));
export const ODD_ROLES = 'Comptabilité,R&D,web.admins,Human Resources';
export const ODD_NAMES = ['jörg', 'van dyke', '山田', `${'a'.repeat(53)}+tag@example.com`];
// It ends in the byte A0, which is a blank in Latin-1, and has what a proxy might expand.
export const FULL_NAME = '李 "{env.HOME}" $host $1 %{HOME}e %[src] \\1 & Ferrà';

const DIGEST = auth(
  'digest',
  'URL "apache"',
  'STYLE "digest"',
  'CONTROL "suff"',
  'OPTION "AUTH_FILE=digests"',
  'OPTION "AUTH_MODULE=mod_auth_digest"',
);
const MORE = `${PROXIED}AUTH_FAIL_DELAY_SECS 0
AUTH_THROTTLE "off"
ACS_ALLOW_PREFLIGHT "yes"
HTTP_AUTH_ENABLE "yes"
HTTP_AUTH "Basic \\"Our API\\" /api/*"
HTTP_AUTH "Digest \\"Files\\" /files/*"
${DIGEST}`;

/** The starter as it is set up for HTTPS, with preflights and HTTP authentication added. */
const CONFIGURATION = packageText('config/starter/dacs.conf')
  .replace('FEDERATION_DOMAIN "localhost"', 'FEDERATION_DOMAIN "example.com"')
  .replace('SECURE_MODE "off"', MORE);

const FILES = {
  digests: `dora:Files:${createHash('md5').update(`dora:Files:${PASSWORD}`).digest('hex')}\n`,
  roles: [
    'ada:staff,ops/oncall',
    `jörg:${ODD_ROLES}`,
    `many:${MANY_ROLES.join()}`,
    ...PROXIES.map((kind) => `${kind}-clerk:finance`),
  ].join('\n'),
  'acls/acl-signed-in.0': packageText('config/starter/acls/acl-signed-in.0'),
  'acls/acl-open.1': rule('/open/*', '<allow/>'),
  'acls/acl-admin.2': rule('/admin/*', 'user("%:admin")'),
  'acls/acl-last.3': rule('/last', `user("%:${MANY_ROLES.at(-1)}")`),
  'acls/acl-pay.4': ruleWith(
    'second_factor="yes"',
    'host="pay.example.com"',
    '/*',
    'user("%:finance")',
  ),
};

/** Forwards a port, as a router does. It can be turned to another port, or closed. */
async function forward(to: number) {
  const sockets = new Set<Socket>();
  const server = createServer((near) => {
    const far = connect(to, '127.0.0.1').on('error', () => near.destroy());
    sockets.add(near.on('close', () => far.destroy()));
    near.setNoDelay().pipe(far.setNoDelay()).pipe(near);
  });
  const cut = () => sockets.forEach((socket) => socket.destroy());
  return {
    port: await listen(server),
    turnTo: (port: number) => ((to = port), cut()),
    close: () => (server.close(), cut()),
  };
}

/** One dacs-server and three applications, for all the proxies. */
export async function startStage() {
  const ca = await authority();
  const tls = await ca.issue('/CN=example.com', SERVER_NAMES);
  const [wiki, pay] = [await startApplication('wiki'), await startApplication('pay')];
  const php = await startPhp();
  const site = await startSite(CONFIGURATION, {
    files: FILES,
    users: ['admin', 'many', ...ODD_NAMES, ...PROXIES.map((kind) => `${kind}-clerk`)],
    request: { headers: { host: 'wiki.example.com', 'x-forwarded-proto': 'https' } },
  });
  await site.accounts.add('ada', PASSWORD, { name: FULL_NAME, email: 'ada@example.com' });
  await site.accounts.add('colon', 'a:b:ü€');
  const tab = await openTab({ ignoreHTTPSErrors: true });
  /** The one tab, signed out. A new one for each case would take most of the suite's time. */
  const freshTab = () =>
    tab
      .context()
      .clearCookies()
      .then(() => tab);
  return { ca, tls, site, wiki, pay, php, freshTab, ada: await site.cookieFor('ada') };
}

export type Stage = Awaited<ReturnType<typeof startStage>>;

/** Puts a proxy in front of the stage, with a host for each application. */
export async function startFront(stage: Stage, kind: ProxyKind, options?: Partial<ProxyOptions>) {
  const { ca, tls, site, wiki, pay, php } = stage;
  const link = await forward(site.port);
  const hosts = {
    'wiki.example.com': wiki.url,
    'pay.example.com': pay.url,
    'php.example.com': php.url,
  };
  const port = await startProxy(kind, link.port, hosts, { tls, ...options });
  // It resumes TLS sessions, which saves most of the time of each request.
  const agent = new Agent({ secureContext: createSecureContext({ ca: ca.cert }) });
  const visitor = (host: string) =>
    client(`https://127.0.0.1:${port}`, {
      agent,
      headers: { host: `${host}.example.com:${port}` },
    });
  const ask = visitor('wiki').get;
  const served = () => wiki.calls.length + pay.calls.length;
  return {
    ...stage,
    kind,
    port,
    /** The proxy's way to dacs-server. */
    link,
    publicPort: (await forward(port)).port,
    visitor,
    ask,
    at: (host: string, path: string, at = port) => `https://${host}.example.com:${at}${path}`,
    sendRaw: (host: string, bytes: string) =>
      sendRaw(
        connectSecurely(port, '127.0.0.1', { ca: ca.cert, servername: `${host}.example.com` }),
        bytes,
      ),
    /** The request as the wiki gets it. */
    async passed(path: string, options?: Options) {
      const before = wiki.calls.length;
      const { status } = await ask(path, options);
      expect([status, wiki.calls.length - before], path.slice(0, 80)).toEqual([200, 1]);
      return wiki.calls[before];
    },
    /** The result of something that must reach no application. */
    async stopped<T>(action: () => Promise<T>) {
      const before = served();
      const result = await action();
      expect(served() - before, 'requests that reached an application').toBe(0);
      return result;
    },
  };
}

export type Front = Awaited<ReturnType<typeof startFront>>;
