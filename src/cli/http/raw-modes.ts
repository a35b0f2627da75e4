import { join } from 'node:path';
import { parseUrl } from '../../client/message.js';
import { listenOnce, sendBytes, type Capture } from '../../client/raw.js';
import { contentLines } from '../../text/decode.js';
import { reading, UsageError } from '../../text/flags.js';
import { tell } from '../plumbing/terminal.js';
import { messageOfFile, outputTo, textOf } from './files.js';
import type { HttpLine } from './flags.js';
import { parseEndpoint, settingsOf } from './settings.js';

const NO_CONTENT = 'HTTP/1.1 204 No Content\r\nConnection: close\r\n\r\n';

function captureOf(line: HttpLine): Capture {
  return {
    headerOnly: line.has('-header-only'),
    save: outputTo(line.get('-o'), line.get('-append')),
  };
}

export function sendFile(line: HttpLine, url: URL, path: string, capture?: Capture): Promise<void> {
  const bytes = messageOfFile(line, '-raw', path);
  const settings = { ...settingsOf(line, url), ...(!line.has('-timeout') && { timeoutSecs: 0 }) };
  return sendBytes(url, settings, bytes, capture ?? captureOf(line));
}

export function listen(
  line: HttpLine,
  where: string,
  path: string | undefined,
  capture?: Capture,
): Promise<void> {
  const endpoint = parseEndpoint('-listen', where.includes(':') ? where : `127.0.0.1:${where}`);
  const answer =
    path === undefined ? Buffer.from(NO_CONTENT) : messageOfFile(line, '-answer', path);
  return listenOnce(endpoint, answer, capture ?? captureOf(line), settingsOf(line).trace, (port) =>
    tell(`Listening on ${endpoint.host} port ${port}`),
  );
}

function propertiesIn(path: string): Map<string, string> {
  const lines = contentLines(textOf('-workdir', path)).filter(({ text }) => !text.startsWith('!'));
  return new Map(
    lines.map(({ number, text }) => {
      const [, name, value = ''] =
        /^(host|port|headerOnly(?=\W+(?:true|false)$))\s*[=:]\s*(\S+)$/i.exec(text) ?? [];
      if (name === undefined)
        throw new Error(
          `${path}:${number}: write host=NAME, port=NUMBER, or headerOnly=true or false`,
        );
      return [name.toLowerCase(), value.toLowerCase()];
    }),
  );
}

/**
 * Runs in a working folder, where the settings, the message and the reply are files with fixed
 * names.
 */
export function inWorkingFolder(
  line: HttpLine,
  [folder = '', letter]: readonly string[],
): Promise<void> {
  if (letter !== 'c' && letter !== 's')
    throw new UsageError('-workdir DIR must be followed by c or s');
  const [role, settings] =
    letter === 'c' ? ['client', 'propertiesClient'] : ['server', 'propertiesServer'];
  const properties = propertiesIn(join(folder, settings));
  const where = `${properties.get('host') ?? '127.0.0.1'}:${properties.get('port') ?? ''}`;
  parseEndpoint(`host and port in ${join(folder, settings)}`, where);
  const file = (suffix: string): string => join(folder, `${role}Message${suffix}`);
  const capture = {
    headerOnly: properties.get('headeronly') === 'true',
    save: outputTo(file('Received'), file('ReceivedLog')),
  };
  if (role === 'server') return listen(line, where, file('ToSend'), capture);
  return sendFile(
    line,
    reading(settings, () => parseUrl(`http://${where}`)),
    file('ToSend'),
    capture,
  );
}
