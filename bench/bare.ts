// The libraries alone, which set the most that the server could do.
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { packagePath } from '../src/text/package-file.js';
import { freePort } from '../test/support/http.js';
import { isListening, launch } from '../test/support/processes.js';
import { scriptedBrowser } from '../test/support/provider.js';
import { PASSWORD } from '../test/support/site.js';
import { AUTHORIZE, CLIENT, codeFlow, FLOW_USERS } from './code-flow.js';
import type { Load, Reading } from './load.js';
import { names } from './sites.js';

export async function bareFastify(): Promise<number> {
  const port = await freePort();
  const script = `require('fastify')().all('/*', (_, reply) => { reply.send(); }).listen({ host: '127.0.0.1', port: ${port} })`;
  await launch(process.execPath, ['-e', script], { cwd: packagePath('') }).until(() =>
    isListening(port),
  );
  return port;
}

/** oidc-provider with its memory adapter. Users sign in through its pages for development. */
export async function bareFlow(): Promise<Load> {
  const port = await freePort();
  const issuer = `http://127.0.0.1:${port}`;
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const client = {
    client_id: CLIENT.id,
    client_secret: CLIENT.secret,
    redirect_uris: [CLIENT.callback],
    grant_types: ['authorization_code', 'refresh_token'],
  };
  const settings = {
    clients: [client],
    jwks: { keys: [privateKey.export({ format: 'jwk' })] },
    routes: { authorization: '/authorize' },
  };
  const script = `
    import Provider from 'oidc-provider';
    const settings = { ...${JSON.stringify(settings)}, issueRefreshToken: () => true };
    new Provider('${issuer}', settings).listen(${port}, '127.0.0.1');`;
  await launch(process.execPath, ['--input-type=module', '-e', script], {
    cwd: packagePath(''),
  }).until(() => isListening(port));
  const cookies: string[] = [];
  for (const login of names(FLOW_USERS)) {
    const browser = scriptedBrowser(issuer);
    const consent = await browser.submit(await browser.open(AUTHORIZE), {
      login,
      password: PASSWORD,
    });
    await browser.submit(consent);
    cookies.push(browser.cookie());
  }
  return codeFlow(issuer, port, cookies);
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
      once(new Worker(script, { eval: true, execArgv: [], workerData }), 'message'),
    ),
  );
  const { user, system } = process.cpuUsage(before);
  const rate = rates.reduce((sum, [each]) => sum + Number(each), 0);
  return { rate, cpuUs: (user + system) / (rate * seconds) };
}
