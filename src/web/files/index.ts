import { existsSync } from 'node:fs';
import type { FastifyPluginCallback, RouteOptions } from 'fastify';
import { pageFile } from '../../config/page-files.js';
import { packagePath, packageText } from '../../text/package-file.js';
import { reply, textReply, withHeaders } from '../reply/reply.js';
import { answering } from '../request/service.js';
import type { Visit } from '../request/visit.js';

function folder(
  name: string,
  types: ReadonlyMap<string, string>,
  read: (visit: Visit, file: string) => Promise<string | undefined>,
): RouteOptions {
  return {
    method: ['GET', 'HEAD'],
    url: `/${name}/*`,
    config: { dacs: { kind: 'file' } },
    handler: answering(async (visit) => {
      const [, file = '', ending = ''] = /^[^/]+\/([\w-]+\.(\w+))$/.exec(visit.name) ?? [];
      const type = types.get(ending);
      const text = type && (await read(visit, file));
      if (!type || text === undefined) return textReply(404, 'There is no such file.');
      // An SVG file could run a script if it were opened by itself.
      return withHeaders(reply(200, type, text), {
        'cache-control': 'max-age=300',
        'content-security-policy': "default-src 'none'; style-src 'unsafe-inline'",
      });
    }),
  };
}

const assets = folder(
  'assets',
  new Map([
    ['css', 'text/css'],
    ['js', 'text/javascript'],
    ['svg', 'image/svg+xml'],
  ]),
  ({ jurisdiction }, file) => pageFile(jurisdiction, file),
);

const dtds = folder('dtd-xsd', new Map([['dtd', 'application/xml-dtd']]), (_visit, file) =>
  Promise.resolve(existsSync(packagePath(`dtd/${file}`)) ? packageText(`dtd/${file}`) : undefined),
);

/** Style sheets, scripts and DTDs. */
export const files: FastifyPluginCallback = (app, _options, done) => {
  app.route(assets);
  app.route(dtds);
  done();
};
