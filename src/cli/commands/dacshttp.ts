import { unescaped } from '../../client/bodies.js';
import { Client } from '../../client/client.js';
import { headOf, parseUrl, type Response } from '../../client/message.js';
import { sendRequest } from '../../client/raw.js';
import { reading, UsageError } from '../../text/flags.js';
import { outputTo } from '../http/files.js';
import { HTTP_FLAGS, REQUEST_FLAGS, type HttpFlag, type HttpLine } from '../http/flags.js';
import { inWorkingFolder, listen, sendFile } from '../http/raw-modes.js';
import { loginOf, requestOf } from '../http/request.js';
import { settingsOf } from '../http/settings.js';
import { command } from '../plumbing/command.js';

const UNPARSED: HttpFlag[] = ['-fail', '-ih', '-jar', '-reuse', '-prompt'];
/** Each mode, with the flags that it could only ignore. */
const MODES = {
  '-request': ['-jar', '-reuse', '-prompt'],
  '-raw': UNPARSED,
  '-listen': UNPARSED,
  '-workdir': [...UNPARSED, '-o', '-append'],
  '-process': ['-o', '-append', '-ih'],
};
const NEEDS: [HttpFlag, ...HttpFlag[]][] = [
  ['-answer', '-listen'],
  ['-header-only', '-raw', '-listen'],
  ['-var', '-process'],
  ['-out', '-process'],
  ['-key', '-cert'],
  ['-trace-append', '-trace-file'],
];

function urlsOf(line: HttpLine, most: number): [URL, ...URL[]] {
  const [first, ...others] = line
    .operands(most)
    .map((text) => parseUrl(line.has('-ssl') ? text.replace(/^http:/i, 'https:') : text));
  if (!first) throw new UsageError('name the URL');
  return [first, ...others];
}

/** Prints a reply, and gives its status. */
function printerOf(line: HttpLine): (response: Response) => number {
  const output = outputTo(line.get('-o'), line.get('-append'));
  return ({ status, statusLine, headers, body }) => {
    if (line.has('-ih'))
      output(
        Buffer.from(
          headOf(`Status-Line: ${statusLine}`, headers).replaceAll('\r\n', '\n'),
          'latin1',
        ),
      );
    output(body);
    return status;
  };
}

async function fetchAll(line: HttpLine): Promise<number[]> {
  const urls = urlsOf(line, Infinity);
  const request = await requestOf(line);
  const jar = line.has('-jar') ? new (await import('tough-cookie')).CookieJar() : undefined;
  const client = new Client({ ...settingsOf(line, urls[0]), jar });
  if (urls.slice(1).some(({ username }) => username !== ''))
    throw new UsageError('only the first URL may hold a user');
  const login = await loginOf(line, urls[0], request.headers);
  const [show, statuses] = [printerOf(line), [] as number[]];
  try {
    for (const url of urls)
      statuses.push(show(await client.fetch({ ...request, url }, login, urls[0].origin)));
  } finally {
    client.close();
  }
  return statuses;
}

async function sendWritten(line: HttpLine, text: string): Promise<number[]> {
  const [url] = urlsOf(line, 1);
  const [settings, show] = [settingsOf(line, url), printerOf(line)];
  const response = await sendRequest(
    url,
    settings,
    reading('-request', () => unescaped(text)),
  );
  settings.trace.note('headers', headOf(response.statusLine, response.headers));
  settings.trace.bytes('body', response.body);
  return [show(response)];
}

/** The statuses of the replies that were parsed. */
async function runMode(line: HttpLine): Promise<number[]> {
  const mode = line.oneOf(...(Object.keys(MODES) as (keyof typeof MODES)[]));
  if (!mode) return fetchAll(line);
  for (const flag of [...Object.keys(REQUEST_FLAGS), ...MODES[mode]])
    line.oneOf(mode, flag as HttpFlag);
  const value = line.get(mode) ?? '';
  if (mode === '-request') return sendWritten(line, value);
  if (mode !== '-raw') line.operands(0);
  if (mode === '-process') return (await import('../http/process.js')).runProcessFile(line, value);
  if (mode === '-raw') await sendFile(line, urlsOf(line, 1)[0], value);
  else if (mode === '-listen') await listen(line, value, line.get('-answer'));
  else await inWorkingFolder(line, line.lists(mode)[0] ?? []);
  return [];
}

export default command({
  usage: '[OPTIONS] URL... | -listen PORT | -workdir DIR c|s | -process FILE',
  description:
    'Sends HTTP requests, follows redirects, and prints the reply. It reads no configuration.\nAny reply gives the exit status 0, unless there is -fail.',
  flags: HTTP_FLAGS,
  common: false,
  examples: [
    'dacshttp -jar -trace request,headers -p USERNAME ada -p PASSWORD secret -p DACS_BROWSER 1 https://sso.example.com/dacs_authenticate',
    'dacshttp -auth digest -u ada -ih https://wiki.example.com/',
    "dacshttp -request 'GET / HTTP/1.0\\r\\n\\r\\n' http://localhost:8080",
  ],
  async run(line) {
    for (const [flag, ...needed] of NEEDS) {
      if (line.has(flag) && !needed.some((other) => line.has(other)))
        throw new UsageError(`${flag} needs ${needed.join(' or ')}`);
    }
    const statuses = await runMode(line);
    return !line.has('-fail') || statuses.every((status) => status < 400);
  },
});
