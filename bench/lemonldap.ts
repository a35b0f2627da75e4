import { generateKeyPairSync } from 'node:crypto';
import { existsSync } from 'node:fs';
import { send } from '../test/support/http.js';
import { launch } from '../test/support/processes.js';
import { configureLemonLdap } from '../test/support/servers/lemonldap.js';
import { CLIENT, codeFlow, FLOW_USERS } from './code-flow.js';
import { post, requestFile, type Load } from './load.js';
import { openFolder, protectedPages, startNginx } from './proxies.js';

const isRoot = process.getuid?.() === 0;

const PORTAL = 'auth.example.com';

function providerSettings(): object {
  const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const options = {
    ClientID: CLIENT.id,
    ClientSecret: CLIENT.secret,
    RedirectUris: CLIENT.callback,
    BypassConsent: 1,
    IDTokenSignAlg: 'RS256',
    RefreshToken: 1,
  };
  const named = Object.entries(options).map(([name, value]) => [
    `oidcRPMetaDataOptions${name}`,
    value,
  ]);
  return {
    issuerDBOpenIDConnectActivation: 1,
    oidcServicePrivateKeySig: privateKey.export({ type: 'pkcs1', format: 'pem' }),
    oidcServicePublicKeySig: publicKey.export({ type: 'spki', format: 'pem' }),
    oidcRPMetaDataOptions: { [CLIENT.id]: Object.fromEntries(named) },
    oidcRPMetaDataExportedVars: { [CLIENT.id]: {} },
  };
}

/** Gives the port of its nginx. */
async function start(settings: object = {}): Promise<number> {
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
      ...settings,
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
  return startNginx(
    folder,
    (own) => `
    server { listen 127.0.0.1:${own}; server_name auth.example.com;
      location / { ${pass} fastcgi_param LLTYPE psgi; fastcgi_param SCRIPT_FILENAME ${folder}/portal.psgi; fastcgi_param SCRIPT_NAME ""; fastcgi_param PATH_INFO $uri; } }
    server { listen 127.0.0.1:${own}; server_name app.example.com;
      location = /check { internal; ${pass} fastcgi_pass_request_body off; fastcgi_param CONTENT_LENGTH ""; fastcgi_param X_ORIGINAL_URI $request_uri; }
      location / { auth_request /check; } }`,
  );
}

async function signedIn(port: number, count: number): Promise<string[]> {
  const cookies: string[] = [];
  while (cookies.length < count) {
    const { cookie, status } = await send(`http://127.0.0.1:${port}`, '/', {
      body: 'user=dwho&password=dwho',
      headers: { host: PORTAL, accept: 'text/html' },
    });
    if (!/lemonldap=\w{8}/.test(cookie))
      throw new Error(`its sign-in answers ${status} without a cookie`);
    cookies.push(cookie);
  }
  return cookies;
}

export async function lemonLdapAccess(): Promise<Load> {
  const port = await start();
  return protectedPages(port, await signedIn(port, 1000));
}

export async function lemonLdapSignIn(): Promise<Load> {
  return {
    port: await start(),
    requests: requestFile(1, () => post('/', { user: 'dwho', password: 'dwho' }, PORTAL)),
    status: 302,
    expect: ['Set-Cookie', 'lemonldap='],
  };
}

export async function lemonLdapFlow(): Promise<Load> {
  const port = await start(providerSettings());
  return codeFlow(`http://${PORTAL}/oauth2`, port, await signedIn(port, FLOW_USERS));
}
