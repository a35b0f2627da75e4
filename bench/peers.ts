import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { packagePath, packageText } from '../src/text/package-file.js';
import { temporaryFolder, writeFiles } from '../test/support/cleanup.js';
import { freePort, send } from '../test/support/http.js';
import { isListening, launch, output } from '../test/support/processes.js';
import { APACHE_MODULES, startApache } from '../test/support/servers/apache.js';
import { configureLemonLdap } from '../test/support/servers/lemonldap.js';
import { PASSWORD } from '../test/support/site.js';
import { get, post, requestFile, type Load, type Reading } from './load.js';
import type { PopulatedSite } from './sessions.js';

const PAGE = ['-', 'tiny'] as const;
const isRoot = process.getuid?.() === 0;

/** A folder of tiny pages that the peers' own unprivileged users can use. */
async function openFolder(files: (folder: string) => void = () => {}): Promise<string> {
  const folder = temporaryFolder(
    Object.fromEntries(
      Array.from({ length: 100 }, (_, index) => [`www/area${index}/page.html`, 'tiny\n']),
    ),
  );
  files(folder);
  await output('chmod', ['-R', 'a+rwX', folder]);
  return folder;
}

function pages(cookie: (index: number) => string): string {
  return requestFile(1000, (index) =>
    get(`/area${index % 100}/page.html`, { Cookie: cookie(index) }),
  );
}

async function startNginx(folder: string, sites: (port: number) => string): Promise<number> {
  const port = await freePort();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((name) => `${name}_temp_path ${folder}/${name};`)
    .join(' ');
  writeFiles(folder, {
    'nginx.conf': `daemon off; pid ${folder}/pid; events {} http { access_log off; root ${folder}/www; ${temporary}\n${sites(port)} }`,
  });
  await launch('nginx', ['-e', 'stderr', '-p', folder, '-c', `${folder}/nginx.conf`]).until(() =>
    isListening(port),
  );
  return port;
}

export async function bareFastify(): Promise<number> {
  const port = await freePort();
  const script = `require('fastify')().all('/*', (_, reply) => { reply.send(); }).listen({ host: '127.0.0.1', port: ${port} })`;
  await launch(process.execPath, ['-e', script], { cwd: packagePath('') }).until(() =>
    isListening(port),
  );
  return port;
}

/** The most that the library can do: a thread for each core, in a loop that never waits. */
export async function bareHashRate(hash: string, seconds: number): Promise<Reading> {
  const script = `
    const { parentPort, workerData: { library, hash, password, seconds } } = require('node:worker_threads');
    const { verifySync } = require(library);
    const began = performance.now();
    let count = 0;
    while (performance.now() - began < seconds * 1000) if (verifySync(hash, password)) count++;
    parentPort.postMessage((count / (performance.now() - began)) * 1000);`;
  const library = packagePath('node_modules/@node-rs/argon2');
  const workerData = { library, hash, password: PASSWORD, seconds };
  const before = process.cpuUsage();
  const rates = await Promise.all(
    Array.from({ length: availableParallelism() }, () =>
      once(new Worker(script, { eval: true, workerData }), 'message'),
    ),
  );
  const { user, system } = process.cpuUsage(before);
  const rate = rates.reduce((sum, [each]) => sum + Number(each), 0);
  return { rate, cpuUs: (user + system) / (rate * seconds) };
}

/** With the files that the package ships. */
export async function behindNginx({ port: dacsPort, cookies }: PopulatedSite): Promise<Load> {
  const shipped = (name: string): string =>
    packageText(`config/nginx/dacs-${name}.conf`).replace(':8080', `:${dacsPort}`);
  const site = (port: number): string =>
    `${shipped('upstream')} server { listen 127.0.0.1:${port}; server_name app.example.com;\n${shipped('server')} location / {\n${shipped('protect')} } }`;
  return {
    port: await startNginx(await openFolder(), site),
    requests: pages((index) => cookies[index]),
    expect: PAGE,
  };
}

export async function apacheWithTickets(): Promise<Load> {
  if (!existsSync(`${APACHE_MODULES}/mod_auth_tkt.so`))
    throw new Error('install apache2 and libapache2-mod-auth-tkt');
  const secret = 'a secret for tickets';
  const port = await startApache(
    await openFolder(),
    ['auth_tkt'],
    `TKTAuthSecret "${secret}"\n<Location />\nAuthType None\nRequire valid-user\nTKTAuthLoginURL http://localhost/login\nTKTAuthIgnoreIP on\n</Location>`,
  );
  if ((await send(`http://127.0.0.1:${port}`, '/area0/page.html')).status === 200)
    throw new Error('Apache is not checking tickets');
  const stamp = Buffer.alloc(8);
  stamp.writeUInt32BE(Math.floor(Date.now() / 1000), 4);
  const ticket = (index: number): string => {
    const inner = createHash('md5').update(stamp).update(`${secret}user${index}\0\0`).digest('hex');
    return `auth_tkt=${btoa(
      `${createHash('md5')
        .update(inner + secret)
        .digest('hex')}${stamp.toString('hex', 4)}user${index}!`,
    )}`;
  };
  return { port, requests: pages(ticket), expect: PAGE };
}

export async function lemonLdap(): Promise<{ access: Load; signIn: Load }> {
  const program = '/usr/sbin/llng-fastcgi-server';
  if (!existsSync(program)) throw new Error('install lemonldap-ng and lemonldap-ng-fastcgi-server');
  let env = {};
  const folder = await openFolder((home) => {
    const cache = {
      localSessionStorage: 'Cache::FileCache',
      localSessionStorageOptions: {
        cache_root: `${home}/cache`,
        default_expires_in: 600,
        namespace: 'sessions',
        cache_depth: 3,
      },
    };
    const locationRules = {
      'auth.example.com': { default: 'accept' },
      'app.example.com': { default: 'accept' },
    };
    env = configureLemonLdap(home, {
      ...cache,
      locationRules,
      portal: 'http://auth.example.com/',
      domain: 'example.com',
      requireToken: 0,
      loginHistoryEnabled: 0,
    });
  });
  const account = isRoot ? ['-u', 'nobody', '-g', 'nogroup'] : [];
  await launch(
    program,
    ['--foreground', '-s', `${folder}/socket`, '-p', `${folder}/llng.pid`, ...account],
    // It would listen on its stdin, if that were a socket.
    { env, detached: true, stdio: ['ignore', 'pipe', 'pipe'] },
  ).until(() => existsSync(`${folder}/socket`));
  const pass = `include /etc/nginx/fastcgi_params; fastcgi_pass unix:${folder}/socket; fastcgi_param HOST $http_host;`;
  const port = await startNginx(
    folder,
    (own) => `
    server { listen 127.0.0.1:${own}; server_name auth.example.com;
      location / { ${pass} fastcgi_param LLTYPE psgi; fastcgi_param SCRIPT_FILENAME ${folder}/portal.psgi; fastcgi_param SCRIPT_NAME ""; fastcgi_param PATH_INFO $uri; } }
    server { listen 127.0.0.1:${own}; server_name app.example.com;
      location = /check { internal; ${pass} fastcgi_pass_request_body off; fastcgi_param CONTENT_LENGTH ""; fastcgi_param X_ORIGINAL_URI $request_uri; }
      location / { auth_request /check; } }`,
  );
  const cookies: string[] = [];
  while (cookies.length < 1000) {
    const { cookie, status } = await send(`http://127.0.0.1:${port}`, '/', {
      body: 'user=dwho&password=dwho',
      headers: { host: 'auth.example.com', accept: 'text/html' },
    });
    if (!/lemonldap=\w{8}/.test(cookie))
      throw new Error(`its sign-in answers ${status} without a cookie`);
    cookies.push(cookie);
  }
  return {
    access: { port, requests: pages((index) => cookies[index]), expect: PAGE },
    signIn: {
      port,
      requests: requestFile(1, () =>
        post('/', { user: 'dwho', password: 'dwho' }, 'auth.example.com'),
      ),
      status: 302,
      expect: ['Set-Cookie', 'lemonldap='],
    },
  };
}
