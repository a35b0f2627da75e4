import { createServer, request } from 'node:http';
import { temporaryFolder, writeFiles } from '../cleanup.js';
import { freePort, listen } from '../http.js';
import { isListening, launch } from '../processes.js';

/** Writes a configuration, and returns the environment for it. Its one user is dwho, with that password. */
export function configureLemonLdap(folder: string, more: object) {
  const storage = { Directory: `${folder}/sessions`, LockDirectory: `${folder}/sessions` };
  const settings = {
    cfgNum: 1,
    cfgDate: 1,
    cfgVersion: '2.16.1',
    key: 'a test key',
    cookieName: 'lemonldap',
    securedCookie: 0,
    authentication: 'Demo',
    userDB: 'Same',
    passwordDB: 'Null',
    registerDB: 'Null',
    whatToTrace: 'uid',
    demoExportedVars: { uid: 'uid' },
    globalStorage: 'Apache::Session::File',
    globalStorageOptions: storage,
    persistentStorage: 'Apache::Session::File',
    persistentStorageOptions: storage,
    localSessionStorage: '',
    ...more,
  };
  writeFiles(folder, {
    'sessions/.keep': '',
    'conf/lmConf-1.json': JSON.stringify(settings),
    'llng.ini': `[all]\nlogLevel = error\nlogger = Lemonldap::NG::Common::Logger::Std\n[configuration]\ntype = File\ndirName = ${folder}/conf\n[portal]\nstaticPrefix = /static\ntemplateDir = /usr/share/lemonldap-ng/portal/templates\nlanguages = en\n`,
    'portal.psgi': 'use Lemonldap::NG::Portal::Main;\nLemonldap::NG::Portal::Main->run({});\n',
  });
  return { LLNG_DEFAULTCONFFILE: `${folder}/llng.ini` };
}

export async function startCasServer() {
  const [folder, port] = [temporaryFolder(), await freePort()];
  // Its server takes one connection at a time, and would hang on the idle ones that browsers keep.
  const front = createServer((incoming, outgoing) => {
    const { method, url: path, headers } = incoming;
    const onward = request(
      { host: '127.0.0.1', port, method, path, headers, agent: false },
      (reply) => reply.pipe(outgoing.writeHead(reply.statusCode ?? 502, reply.headers)),
    );
    incoming.pipe(onward.on('error', () => outgoing.destroy()));
  });
  const origin = `http://localhost:${await listen(front)}`;
  const env = configureLemonLdap(folder, {
    portal: `${origin}/`,
    domain: 'localhost',
    issuerDBCASActivation: 1,
    casAccessControlPolicy: 'none',
    locationRules: { localhost: { default: 'accept' } },
  });
  await launch(
    'plackup',
    ['-E', 'deployment', '--host', '127.0.0.1', '--port', String(port), `${folder}/portal.psgi`],
    { env },
  ).until(() => isListening(port));
  return `${origin}/cas`;
}
