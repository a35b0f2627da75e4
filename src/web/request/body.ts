import type { IncomingMessage } from 'node:http';
import { decodeBytes, decodeLatin1 } from '../../text/decode.js';
import { parseForm, type Pairs } from '../../text/url-encoding.js';
import { invalid, Refusal } from '../reply/refusal.js';

export const MAX_BODY_BYTES = 64 * 1024;

/** Beside a fault, the pairs are those that could be read, so that FORMAT is still honoured. */
export interface Form {
  readonly pairs: Pairs;
  readonly fault?: Refusal;
}

/** Stops just past the limit. */
function readBytes(request: IncomingMessage): Promise<Buffer | undefined> {
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const finish = (): void => resolve(Buffer.concat(chunks));
    const take = (chunk: Buffer): void => {
      chunks.push(chunk);
      size += chunk.length;
      if (size <= MAX_BODY_BYTES) return;
      request.off('data', take);
      finish();
    };
    request
      .on('data', take)
      .on('end', finish)
      .on('error', () => resolve(undefined));
  });
}

async function parseMultipart(
  bytes: Buffer,
  type: string,
  decode: (bytes: Buffer) => string,
): Promise<Form> {
  const { Busboy } = await import('@fastify/busboy');
  const parts: { name: string | undefined; chunks: Buffer[] }[] = [];
  const whole = await new Promise<void>((resolve, reject) => {
    // Parts are taken as files to get their bytes, which may be Latin-1.
    const parser = new Busboy({ headers: { 'content-type': type }, isPartAFile: () => true });
    parser.on('file', (name: string | undefined, stream) => {
      const part = { name, chunks: [] as Buffer[] };
      parts.push(part);
      stream.on('data', (chunk: Buffer) => part.chunks.push(chunk)).on('error', reject);
    });
    parser.on('finish', resolve).on('error', reject).end(bytes);
  }).then(
    () => true,
    () => false,
  );
  return {
    pairs: parts.map(({ name = '', chunks }) => [name, decode(Buffer.concat(chunks))]),
    fault: whole ? undefined : invalid('the multipart body is malformed'),
  };
}

function parseBody(bytes: Buffer, type: string): Form | Promise<Form> {
  const decode = /charset="?(iso-8859-1|latin1|windows-1252)\b(?!\d)/i.test(type)
    ? decodeLatin1
    : decodeBytes;
  if (/^multipart\/form-data\s*(;|$)/i.test(type)) return parseMultipart(bytes, type, decode);
  if (/^(application\/x-www-form-urlencoded\s*(;|$)|$)/i.test(type))
    return { pairs: parseForm(bytes.toString('latin1'), decode) };
  return {
    pairs: [],
    fault: invalid('the body must be application/x-www-form-urlencoded or multipart/form-data'),
  };
}

export async function readBody(request: IncomingMessage): Promise<Form> {
  const bytes = await readBytes(request);
  if (!bytes) return { pairs: [], fault: invalid('the body is incomplete') };
  if (bytes.length === 0) return { pairs: [] };
  const form = await parseBody(
    bytes.subarray(0, MAX_BODY_BYTES),
    request.headers['content-type'] ?? '',
  );
  if (bytes.length <= MAX_BODY_BYTES) return form;
  const { failure } = invalid('the body is over the limit of 64 KiB');
  return { pairs: form.pairs, fault: new Refusal(failure, 413, { connection: 'close' }) };
}
