import { existsSync } from 'node:fs';
import { send } from '../test/support/http.js';
import { launch } from '../test/support/processes.js';
import { configureLemonLdap } from '../test/support/servers/lemonldap.js';
import { post, requestFile, type Load } from './load.js';
import { openFolder, PAGE, pages, startNginx } from './proxies.js';

const isRoot = process.getuid?.() === 0;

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
