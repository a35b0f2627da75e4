import { userInfo } from 'node:os';
import { temporaryFolder, writeFiles } from '../cleanup.js';
import { freePort } from '../http.js';
import { isListening, launch, output } from '../processes.js';

/** A server with one user, called ada, jörg or van dyke. It takes every unknown user for a guest. */
export async function startSamba(password: string) {
  const [folder, port, { username }] = [temporaryFolder(), await freePort(), userInfo()];
  const places = [
    'private dir',
    'lock directory',
    'state directory',
    'cache directory',
    'pid directory',
    'ncalrpc dir',
  ].map((name) => `${name} = ${folder}/${name.split(' ')[0]}`);
  const lines = [
    '[global]',
    'workgroup = EXAMPLE',
    `smb ports = ${port}`,
    'interfaces = 127.0.0.1',
    'bind interfaces only = yes',
    'disable netbios = yes',
    'load printers = no',
    'map to guest = Bad User',
    `username map = ${folder}/map`,
    `log file = ${folder}/log`,
    ...places,
  ];
  writeFiles(folder, {
    'smb.conf': lines.join('\n'),
    map: `${username} = ada jörg "van dyke"\n`,
    ...Object.fromEntries(
      ['private', 'lock', 'state', 'cache', 'pid'].map((name) => [`${name}/.keep`, '']),
    ),
  });
  await output('pdbedit', ['-s', `${folder}/smb.conf`, '-a', '-t', '-u', username], {
    input: `${password}\n${password}\n`,
  });
  // In a session of its own, because it signals its whole process group when it stops.
  const server = launch(
    'smbd',
    ['-F', '--no-process-group', '-s', `${folder}/smb.conf`, '-l', folder],
    { detached: true, stdio: ['ignore', 'pipe', 'pipe'] },
  );
  await server.until(() => isListening(port));
  return port;
}
