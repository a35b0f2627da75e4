import { readdirSync } from 'node:fs';
import { packagePath, packageText } from '../../../src/text/package-file.js';
import { temporaryFolder, writeFiles } from '../cleanup.js';
import { freePort } from '../http.js';
import { isListening, launch } from '../processes.js';

/** A code block of the page on protecting applications. */
export function fromDocs(language: string) {
  return (
    new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``).exec(packageText('docs/protecting.md'))?.[1] ??
    ''
  );
}

/** Runs that page's configuration with the shipped files, with one copy of its site for each host. */
export async function startProxy(
  kind: 'nginx' | 'caddy',
  dacsPort: number,
  applications: Record<string, string>,
  /** More directives for nginx's http block. */
  more = '',
  /** The folder that has the proxies' files. */
  files = 'config',
) {
  const [folder, port] = [temporaryFolder(), await freePort()];
  const local = (text: string) =>
    text
      .replaceAll(':8080', `:${dacsPort}`)
      .replaceAll(':8000', `:${port}`)
      .replace(/\/etc\/(nginx\/dacs|caddy)/g, folder);
  for (const name of readdirSync(packagePath(`${files}/${kind}`)))
    writeFiles(folder, { [name]: local(packageText(`${files}/${kind}/${name}`)) });
  const [first, ...site] = local(fromDocs(kind)).split('\n');
  const sites = Object.entries(applications).map(([host, url]) =>
    site.join('\n').replace('127.0.0.1:3000', new URL(url).host).replace('localhost', host),
  );
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${folder}/${name};`,
  );
  const main =
    kind === 'nginx'
      ? [
          `daemon off; master_process off; pid ${folder}/pid; events {} http { access_log off;`,
          ...temporary,
          more,
          first,
          ...sites,
          '}',
        ]
      : ['{\nadmin off\nauto_https off\n}', first, ...sites];
  writeFiles(folder, { main: main.join('\n') });
  const args =
    kind === 'nginx'
      ? ['-e', 'stderr', '-p', folder, '-c', `${folder}/main`]
      : ['run', '--adapter', 'caddyfile', '--config', `${folder}/main`];
  await launch(kind, args, {
    env: { HOME: folder, XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder },
  }).until(() => isListening(port));
  return port;
}
