import { existsSync } from 'node:fs';
import { packagePath, packageText } from '../../text/package-file.js';
import { pageFile } from '../reply/pages.js';
import { reply, textReply, withHeaders } from '../reply/reply.js';
import type { Visit } from '../request/visit.js';
import type { Service } from '../service.js';

function files(
  types: ReadonlyMap<string, string>,
  read: (visit: Visit, file: string) => Promise<string | undefined>,
): Service {
  return {
    kind: 'file',
    methods: ['GET', 'HEAD'],
    async answer(visit) {
      const [, file = '', ending = ''] = /^[^/]+\/([\w-]+\.(\w+))$/.exec(visit.name) ?? [];
      const type = types.get(ending);
      const text = type && (await read(visit, file));
      if (!type || text === undefined) return textReply(404, 'There is no such file.');
      // An SVG file could run a script if it were opened by itself.
      return withHeaders(reply(200, type, text), {
        'cache-control': 'max-age=300',
        'content-security-policy': "default-src 'none'; style-src 'unsafe-inline'",
      });
    },
  };
}

export const assets = files(
  new Map([
    ['css', 'text/css'],
    ['js', 'text/javascript'],
    ['svg', 'image/svg+xml'],
  ]),
  ({ jurisdiction }, file) => pageFile(jurisdiction, file),
);

export const dtds = files(new Map([['dtd', 'application/xml-dtd']]), (_visit, file) =>
  Promise.resolve(existsSync(packagePath(`dtd/${file}`)) ? packageText(`dtd/${file}`) : undefined),
);
