// The applications of docs/provider-tested-clients.md, set up as that page says.
import { packageText } from '../../../src/text/package-file.js';
import { temporaryFolder, writeFiles } from '../cleanup.js';
import { freePort, send } from '../http.js';
import { binPath, isListening, launch, output } from '../processes.js';
import { startApache } from './apache.js';

export const blocksOf = (page: string, language: string) =>
  [...packageText(page).matchAll(new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``, 'g'))].map(
    ([, text]) => text,
  );

const block = (language: string, word = '') =>
  blocksOf('docs/provider-tested-clients.md', language).find((text) => text.includes(word))!;

/** Runs the page's `dacs client` command for this id. */
export async function register(id: string) {
  const script = `dacs() { "$NODE" "$DACS" "$@"; }\n${block('sh', ` ${id}`)}`;
  const env = { NODE: process.execPath, DACS: binPath('dacs') };
  const printed = await output('sh', ['-c', script], { cwd: temporaryFolder(), env });
  const [clause] = /<Client [^]*<\/Client>/.exec(printed)!;
  return { clause, secret: /SECRET "(\w+)"/.exec(clause)?.[1] };
}

async function prepare(id: string, language: string, provider: string) {
  const { clause, secret } = await register(id);
  return {
    folder: temporaryFolder(),
    text: block(language)
      .replace('https://auth.example.com', provider)
      .replace('YOUR_SECRET', secret!),
    at(port: number) {
      const origin = `http://${id}.example.org:${port}`;
      // Only the browser can resolve that host.
      const local = clause
        .replace(/(?<=BACKCHANNEL_LOGOUT_URI ")https:\/\/[^/]+/, `http://127.0.0.1:${port}`)
        .replaceAll(`https://${id}.example.org`, origin);
      const headers = { host: new URL(origin).host, accept: 'text/html' };
      const get = (path: string, cookie: string) =>
        send(`http://127.0.0.1:${port}`, path, { cookie, headers });
      return { origin, clause: local, get };
    },
  };
}

/** Its page `/private/` shows what Apache knows of the user. */
export async function startWiki(provider: string) {
  const { folder, text, at } = await prepare('wiki', 'apache', provider);
  const shown = ['REMOTE_USER', 'OIDC_CLAIM_email', 'OIDC_CLAIM_amr'];
  writeFiles(folder, {
    'www/index.html': '<h1>The wiki</h1>',
    'www/private/index.html': shown.map((name) => `<!--#echo var="${name}" -->`).join(' '),
  });
  const pages = 'Options +Includes\nSetOutputFilter INCLUDES\nHeader set Content-Type text/html';
  const modules = ['auth_openidc', 'dir', 'include', 'headers'];
  return at(await startApache(folder, modules, `${pages}\n${text}`));
}

export async function startNotes(provider: string) {
  const { folder, text, at } = await prepare('notes', 'python', provider);
  writeFiles(folder, { 'app.py': text });
  const port = await freePort();
  await launch('/usr/bin/python3', ['-m', 'flask', 'run', '--port', String(port)], {
    cwd: folder,
    env: { FLASK_SECRET_KEY: 'for the tests', no_proxy: '127.0.0.1' },
  }).until(() => isListening(port));
  return at(port);
}
