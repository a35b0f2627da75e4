import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { zipSync } from 'fflate';
import strftime from 'strftime';
import { CookieJar } from 'tough-cookie';
import { messageOf } from '../../text/messages.js';
import type { Element } from '../../text/xml.js';
import { Client, type Settings } from '../client.js';
import { isSecretField } from '../trace.js';
import { PLACEHOLDER, type WebProcess } from './parse.js';
import { Steps, type Means } from './steps.js';

export interface Host extends Pick<Means, 'ask' | 'userAgent' | 'report'> {
  /** Where `logs` and `tmp` go. */
  readonly folder: string;
  /** No step follows a status of 400 or more. */
  readonly stopsAtFailure: boolean;
}

function secretsIn(element: Element): string[] {
  const { name, attributes, text, children } = element;
  const isSecret = name === 'password' || name === 'cookie' || isSecretField(attributes.name ?? '');
  const used = isSecret ? [...(text + (attributes.value ?? '')).matchAll(PLACEHOLDER)] : [];
  return [...used.map(([, variable = '']) => variable), ...children.flatMap(secretsIn)];
}

function save(folder: string, name: string, bytes: Uint8Array): string {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  writeFileSync(join(folder, name), bytes, { mode: 0o600 });
  return join(folder, name);
}

function archiveName(folder: string, { attributes }: Element): string {
  const stem = `${(attributes.name ?? 'process').replace(/[^\w-]/g, '_')}-${strftime('%H%M%S')}`;
  let name = `${stem}.zip`;
  for (let count = 2; existsSync(join(folder, name)); count++) name = `${stem}-${count}.zip`;
  return name;
}

/**
 * Runs a web process, and gives the status of each request. The log and the pages are zipped even
 * if a step fails.
 */
export async function runWebProcess(
  { file, root, placeOf }: WebProcess,
  settings: Settings,
  host: Host,
): Promise<number[]> {
  const [log, statuses]: [string[], number[]] = [[], []];
  const pages: Record<string, Uint8Array> = {};
  const trace = settings.trace.alsoTo((line) => log.push(`${new Date().toISOString()} ${line}\n`));
  const jar = new CookieJar();
  const client = new Client({ ...settings, trace, jar });
  const steps = new Steps(file, { ...host, client, jar, trace, secrets: new Set(secretsIn(root)) });
  const tmp = join(host.folder, 'tmp');
  try {
    for (const element of root.children) {
      const response = await steps.run(element).catch((error: unknown) => {
        trace.note('info', messageOf(error));
        throw new Error(`${placeOf(element)}: ${messageOf(error)}`, { cause: error });
      });
      if (!response) continue;
      const page = `requestSniffer${statuses.push(response.status)}.html`;
      pages[page] = response.body;
      // At once, so that a value in it can be the answer to the next prompt.
      const { statusLine, status, redirectedTo: to } = response;
      host.report(
        `${statusLine.replace(/^\S+ /, '')}${to ? `, redirected to ${to.origin}${to.pathname}` : ''}: ${save(tmp, page, response.body)}`,
      );
      if (host.stopsAtFailure && status >= 400) break;
    }
    return statuses;
  } finally {
    client.close();
    const text = Buffer.from(log.join(''));
    save(join(host.folder, 'logs'), 'sniffer.log', text);
    host.report(save(tmp, archiveName(tmp, root), zipSync({ 'sniffer.log': text, ...pages })));
  }
}
