import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Accounts } from '../../src/accounts/passwords.js';
import { loadConfiguration } from '../../src/config/load.js';
import { flushHistory } from '../../src/accounts/history.js';
import { generateKeys } from '../../src/credentials/keys.js';
import { flushUses } from '../../src/sessions/use.js';
import { flushTallies } from '../../src/store/tally.js';
import { packageText } from '../../src/text/package-file.js';
import { prepareToServe } from '../../src/web/readiness.js';
import { createServer } from '../../src/web/server.js';
import { atEnd, temporaryFolder, writeFiles, type Files } from './cleanup.js';
import { form, send, type Args, type Options } from './http.js';

export const PASSWORD = 'correct horse';
export const PASSWD = auth('password', 'URL "passwd"', 'STYLE "password"', 'CONTROL "required"');
/** Lets in whoever gives a name, with the roles that they ask for. */
export const ANYONE = auth(
  'anyone',
  'STYLE "expr,add_roles"',
  'CONTROL "required"',
  `EXPR '\${Auth::ROLES} = \${Args::ROLES:?}; \${Args::USERNAME}'`,
);

export function auth(id: string, ...lines: string[]) {
  return `<Auth id="${id}">\n${lines.join('\n')}\n</Auth>\n`;
}

export function roles(id: string, ...lines: string[]) {
  return `<Roles id="${id}">\n${lines.join('\n')}\n</Roles>\n`;
}

export function section(uri: string, name: string, body: string) {
  return `<Jurisdiction uri="${uri}">\nJURISDICTION_NAME "${name}"\n${body}\n</Jurisdiction>\n`;
}

/** A whole dacs.conf, from a jurisdiction's lines or from whole sections. */
export function conf(body: string) {
  if (body.includes('<Configuration')) return body;
  const defaults = [
    'FEDERATION_DOMAIN "example.com"',
    'FEDERATION_NAME "EX"',
    'SECURE_MODE "off"',
    'AUTH_FAIL_DELAY_SECS 0',
    'AUTH_THROTTLE "off"',
    'ADMIN_IDENTITY "HQ:root"',
  ];
  const sections = body.includes('<Jurisdiction') ? body : section('*', 'HQ', body);
  return `<Configuration>\n<Default>\n${defaults.join('\n')}\n</Default>\n${sections}</Configuration>\n`;
}

/** A file of config/, fit to be asked over plain HTTP. Each pair replaces a text in it. */
export function example(name: string, ...replacements: [string, string][]) {
  const text = packageText(`config/${name}.conf`).replace(
    '<Default>',
    '<Default>\nSECURE_MODE "off"\nAUTH_FAIL_DELAY_SECS 0\nAUTH_THROTTLE "off"',
  );
  return replacements.reduce((all, [from, to]) => all.replaceAll(from, () => to), text);
}

export function makeHome(body: string, files: Files = {}, home = temporaryFolder()) {
  const keys = existsSync(join(home, 'federation_keyfile'))
    ? {}
    : { federation_keyfile: generateKeys() };
  writeFiles(home, { ...keys, 'dacs.conf': conf(body), ...files });
  return home;
}

export function load(home: string, more = {}) {
  const configuration = loadConfiguration({
    file: join(home, 'dacs.conf'),
    env: {},
    warn: () => {},
    ...more,
  });
  atEnd(() =>
    Promise.all([flushHistory(), flushUses(), flushTallies()]).then(() =>
      configuration.stores.close(),
    ),
  );
  return configuration;
}

/** Asks a running server. */
export function client(origin: string, defaults: Options = {}) {
  const merged = (options: Options) => ({
    ...defaults,
    ...options,
    headers: { ...defaults.headers, ...options.headers },
  });
  const get = (path: string, options: Options = {}) => send(origin, path, merged(options));
  const post = (service: string, args: Args = {}, options: Options = {}) =>
    get(`/${service}`, { body: form({ FORMAT: 'JSON', ...args }), ...options });
  const describe = (each: any) => `${each.jurisdiction}:${each.name} ${each.roles}`.trim();
  return {
    origin,
    get,
    post,
    /** The identity and roles of a sign-in, its error code, or `prompts`. */
    async signIn(args: Args, options?: Options) {
      const { json } = await post('dacs_authenticate', args, options);
      if (json.prompts) return 'prompts';
      return (
        json.common_status?.message.slice(0, 3) ??
        describe(json.dacs_current_credentials.credentials[0])
      );
    },
    /** The results of several names and passwords, tried at once. */
    tryAll(...tries: [string, string][]) {
      return Promise.all(tries.map(([USERNAME, PASSWORD]) => this.signIn({ USERNAME, PASSWORD })));
    },
    async cookieFor(USERNAME: string, args: Args = {}, options?: Options) {
      const reply = await post(
        'dacs_authenticate',
        { USERNAME, PASSWORD, DACS_BROWSER: '1', ...args },
        options,
      );
      if (reply.cookie === '') throw new Error(`${USERNAME} did not get in: ${reply.text}`);
      return reply.cookie;
    },
    /** Who the cookie is taken for. */
    async who(cookie: string, options?: Options) {
      const { json } = await post('dacs_current_credentials', {}, { cookie, ...options });
      return json.common_status?.message.slice(0, 3) ?? json.credentials.map(describe).join('; ');
    },
  };
}

interface SiteOptions {
  files?: Files;
  users?: string[];
  home?: string;
  env?: Record<string, string>;
  request?: Options;
  port?: number;
}

/** A server in this process, with a log to read and a clock to move. */
export async function startSite(
  body: string,
  { files, users = [], home: given, env = {}, request, port: wanted = 0 }: SiteOptions = {},
) {
  const home = makeHome(body, files, given);
  /** `step` is added to `ahead` at each reading. */
  const clock: { ahead: number; frozen?: number; step?: number } = { ahead: 0 };
  const lines: any[] = [];
  const sink = (level, message, fields) => lines.push({ level, message, ...fields });
  const now = () => (clock.frozen ?? Date.now()) + (clock.ahead += clock.step ?? 0);
  const configuration = load(home, { env, now, warn: (message) => sink('warn', message, {}) });
  const tls = await prepareToServe(configuration);
  const site = { configuration, logging: { sink } };
  const app = createServer(() => site, tls);
  await app.listen({ host: '127.0.0.1', port: wanted });
  atEnd(() => {
    app.server.closeAllConnections();
    return app.close();
  });
  const { port } = app.server.address() as any;
  const [jurisdiction] = configuration.jurisdictions;
  const accounts = Accounts.of(jurisdiction);
  for (const user of users) await accounts.add(user, PASSWORD);
  return {
    ...client(`${tls ? 'https' : 'http'}://127.0.0.1:${port}`, request),
    home,
    port,
    app,
    site,
    clock,
    lines,
    jurisdiction,
    accounts,
    log: () => lines.map((line) => JSON.stringify(line)).join('\n'),
    write: (more: Files) => writeFiles(home, more),
  };
}

export type TestSite = Awaited<ReturnType<typeof startSite>>;
