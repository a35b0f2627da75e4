import type { FastifyRequest } from 'fastify';
import { invalid, Refusal } from '../reply/refusal.js';

export interface Upload {
  readonly file: string;
  readonly bytes: Buffer;
  readonly fields: ReadonlyMap<string, string>;
}

/** What the form may add to the file. */
const WRAPPING_BYTES = 16 * 1024;
const LIMITS = { files: 1, fields: 10, fieldSize: 1000, parts: 11 };

async function readParts(request: FastifyRequest, fileSize: number): Promise<Upload> {
  const fields = new Map<string, string>();
  let found: Omit<Upload, 'fields'> | undefined;
  for await (const part of request.parts({ limits: { ...LIMITS, fileSize } })) {
    if (part.type === 'field') fields.set(part.fieldname, String(part.value));
    else if (part.filename) found = { file: part.filename, bytes: await part.toBuffer() };
    else part.file.resume();
  }
  if (!found) throw invalid('choose a file');
  return { ...found, fields };
}

/** The one file of a form that was posted to a route with `takesFile`. */
export async function readUpload(
  request: FastifyRequest,
  mostBytes: number,
  whyTooLarge: string,
): Promise<Upload> {
  const tooLarge = new Refusal(invalid(whyTooLarge).failure, 413, { connection: 'close' });
  const most = mostBytes + WRAPPING_BYTES;
  if (Number(request.headers['content-length']) > most) throw tooLarge;
  if (!request.isMultipart()) throw invalid('choose a file');
  return new Promise((resolve, reject) => {
    let size = 0;
    readParts(request, mostBytes).then(resolve, (error: unknown) => {
      if (error instanceof Refusal) reject(error);
      else reject(size > mostBytes ? tooLarge : invalid('the upload is incomplete or malformed'));
    });
    request.raw.on('data', (chunk: Buffer) => {
      if ((size += chunk.length) > most) reject(tooLarge);
    });
  });
}
