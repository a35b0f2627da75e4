// Tiny pages behind web servers that check each request.
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { packageText } from '../src/text/package-file.js';
import { temporaryFolder, writeFiles } from '../test/support/cleanup.js';
import { freePort, send } from '../test/support/http.js';
import { isListening, launch, output } from '../test/support/processes.js';
import { startApacheProxy } from '../test/support/servers/apache-proxy.js';
import { APACHE_MODULES, startApache } from '../test/support/servers/apache.js';
import { startHaproxy } from '../test/support/servers/haproxy.js';
import { get, requestFile, type Load } from './load.js';
import type { PopulatedSite } from './sessions.js';
import { names } from './sites.js';

const HOST = 'app.example.com';

/** A folder of tiny pages that the peers' own unprivileged users can use. */
export async function openFolder(files: (folder: string) => void = () => {}): Promise<string> {
  const folder = temporaryFolder(
    Object.fromEntries(
      Array.from({ length: 100 }, (_, index) => [`www/area${index}/page.html`, 'tiny\n']),
    ),
  );
  files(folder);
  await output('chmod', ['-R', 'a+rwX', folder]);
  return folder;
}

export async function startNginx(folder: string, sites: (port: number) => string): Promise<number> {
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

/** Makes sure that the server does check, since one that did not would be quick. */
export async function protectedPages(port: number, cookies: string[]): Promise<Load> {
  const headers = { host: HOST };
  if ((await send(`http://127.0.0.1:${port}`, '/area0/page.html', { headers })).status === 200)
    throw new Error('a page is served with no cookie');
  const requests = requestFile(cookies.length, (index) =>
    get(`/area${index % 100}/page.html`, { Cookie: cookies[index] }),
  );
  return { port, requests, expect: ['-', 'tiny'] };
}

// Each of these three runs the files that the package ships.

export async function behindNginx({ port: dacsPort, cookies }: PopulatedSite): Promise<Load> {
  const shipped = (name: string): string =>
    packageText(`config/nginx/dacs-${name}.conf`).replace(':8080', `:${dacsPort}`);
  const site = (port: number): string =>
    `${shipped('upstream')} server { listen 127.0.0.1:${port}; server_name ${HOST};\n${shipped('server')} location / {\n${shipped('protect')} } }`;
  return protectedPages(await startNginx(await openFolder(), site), cookies);
}

export async function behindApache({ port: dacsPort, cookies }: PopulatedSite): Promise<Load> {
  const shipped = (name: string): string => `Include /etc/apache2/dacs/dacs-${name}.conf`;
  const more = `<VirtualHost *>\nServerName ${HOST}\n${shipped('server')}\n<Location "/">\n${shipped('protect')}\n</Location>\n</VirtualHost>`;
  const folder = await openFolder();
  return protectedPages(
    await startApacheProxy({ dacsPort, applications: {}, folder, more }),
    cookies,
  );
}

/** HAProxy serves no files, so an nginx behind it does. */
export async function behindHaproxy({ port: dacsPort, cookies }: PopulatedSite): Promise<Load> {
  const files = await startNginx(
    await openFolder(),
    (port) => `server { listen 127.0.0.1:${port}; }`,
  );
  const applications = { [HOST]: `http://127.0.0.1:${files}` };
  return protectedPages(await startHaproxy({ dacsPort, applications }), cookies);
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
  const stamp = Buffer.alloc(8);
  stamp.writeUInt32BE(Math.floor(Date.now() / 1000), 4);
  const ticket = (user: string): string => {
    const inner = createHash('md5').update(stamp).update(`${secret}${user}\0\0`).digest('hex');
    return `auth_tkt=${btoa(
      `${createHash('md5')
        .update(inner + secret)
        .digest('hex')}${stamp.toString('hex', 4)}${user}!`,
    )}`;
  };
  return protectedPages(port, names(1000).map(ticket));
}
