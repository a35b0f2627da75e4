import { writeFiles } from '../cleanup.js';
import { freePort } from '../http.js';
import { isListening, launch, output } from '../processes.js';

export const APACHE_MODULES = '/usr/lib/apache2/modules';

/** Serves the folder's `www`, and gives the port. */
export async function startApache(folder: string, modules: string[], directives: string, env = {}) {
  const port = await freePort();
  const lines = [
    ...['mpm_event', 'authn_core', 'authz_core', 'authz_user', ...modules].map(
      (name) => `LoadModule ${name}_module ${APACHE_MODULES}/mod_${name}.so`,
    ),
    `ServerName localhost\nListen 127.0.0.1:${port}\nPidFile ${folder}/pid\nErrorLog ${folder}/log\nDefaultRuntimeDir ${folder}\nDocumentRoot ${folder}/www\nMaxKeepAliveRequests 0`,
    process.getuid?.() === 0 ? 'User nobody\nGroup nogroup' : '',
    directives,
  ];
  writeFiles(folder, { 'httpd.conf': `${lines.join('\n')}\n` });
  await output('chmod', ['-R', 'a+rX', folder]);
  // In a session of its own, because it signals its whole process group when it stops.
  await launch('apache2', ['-DFOREGROUND', '-d', folder, '-f', `${folder}/httpd.conf`], {
    detached: true,
    env,
  }).until(() => isListening(port));
  return port;
}
