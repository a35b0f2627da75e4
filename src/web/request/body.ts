import { once } from 'node:events';
import { Transform, type Readable } from 'node:stream';
import formBody from '@fastify/formbody';
import multipart from '@fastify/multipart';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { decodeBytes, decodeLatin1 } from '../../text/decode.js';
import { hasCode } from '../../text/messages.js';
import { parseForm, percentEncode, type Pairs } from '../../text/url-encoding.js';
import { invalid, Refusal } from '../reply/refusal.js';

const MAX_BODY_BYTES = 64 * 1024;
const FORM = 'application/x-www-form-urlencoded';
const MULTIPART = 'multipart/form-data';

/** A parsed body. It is decoded later, since @fastify/formbody does not tell its parser the charset. */
interface Form extends Record<string, unknown> {
  readonly pairs: (decode: (bytes: Buffer) => string) => Pairs;
}

function formOf(text: string): Form {
  return { pairs: (decode) => parseForm(text, decode) };
}

/** The arguments in a request's body, in order and with their repeats. */
export function bodyPairs({ body, raw }: FastifyRequest): Pairs {
  const type = raw.headers['content-type'] ?? '';
  const isLatin1 = /charset="?(iso-8859-1|latin1|windows-1252)\b(?!\d)/i.test(type);
  return (body as Form | undefined)?.pairs(isLatin1 ? decodeLatin1 : decodeBytes) ?? [];
}

function tooLarge(): Refusal {
  const { failure } = invalid('the body is over the limit of 64 KiB');
  return new Refusal(failure, 413, { connection: 'close' });
}

/** Fastify's own errors about a body, in our words. */
export function bodyRefusal(error: unknown): Refusal | undefined {
  if (hasCode(error, 'FST_ERR_CTP_INVALID_MEDIA_TYPE'))
    return invalid(`the body must be ${FORM} or ${MULTIPART}`);
  const isCutOff = ['FST_ERR_CTP_INVALID_CONTENT_LENGTH', 'ECONNRESET'];
  return isCutOff.some((code) => hasCode(error, code))
    ? invalid('the body is incomplete')
    : undefined;
}

/** Escapes the bytes beyond ASCII, which @fastify/formbody would take for UTF-8 whatever they are. */
function escaping(payload: Readable): Readable {
  const escaped = new Transform({
    transform(chunk: Buffer, _encoding, done) {
      counted.receivedEncodedLength += chunk.length;
      if (counted.receivedEncodedLength > MAX_BODY_BYTES) done(tooLarge());
      else done(null, percentEncode(chunk, /[\x80-\xff]/g));
    },
  });
  const counted = Object.assign(escaped, { receivedEncodedLength: 0 });
  return payload.on('error', (error) => escaped.destroy(error)).pipe(escaped);
}

/** So that the refusal can be in the FORMAT that the start of the body asks for. */
async function refuseLarge(request: FastifyRequest, payload: Readable): Promise<never> {
  const [start] = (await once(payload, 'data')) as [Buffer];
  const asked = /(?:^|&)FORMAT=(\w+)|name="FORMAT"\r\n\r\n(\w+)/.exec(start.toString('latin1'));
  if (asked) request.body = formOf(`FORMAT=${asked[1] ?? asked[2] ?? ''}`);
  throw tooLarge();
}

async function prepare(
  request: FastifyRequest,
  _reply: unknown,
  payload: Readable,
): Promise<Readable> {
  if (request.method !== 'POST') return payload;
  const {
    'content-type': type,
    'content-length': length,
    'transfer-encoding': coding,
  } = request.raw.headers;
  if (Number(length) > MAX_BODY_BYTES) return refuseLarge(request, payload);
  // Old clients name no type, and with no body the type does not matter.
  const isForm = !type || (coding === undefined && Number(length ?? 0) === 0);
  if (isForm) request.headers = { 'content-type': FORM };
  return isForm || type.toLowerCase().startsWith(FORM) ? escaping(payload) : payload;
}

async function readParts(request: FastifyRequest, parts: [string, Buffer][]): Promise<void> {
  // Parts are taken as files to get their bytes, which may be Latin-1.
  for await (const part of request.parts({ isPartAFile: () => true })) {
    if (part.type === 'file')
      parts.push([(part.fieldname as string | undefined) ?? '', await part.toBuffer()]);
  }
}

async function parseMultipart(request: FastifyRequest): Promise<void> {
  if (!request.isMultipart()) return;
  const parts: [string, Buffer][] = [];
  const form: Form = { pairs: (decode) => parts.map(([name, bytes]) => [name, decode(bytes)]) };
  request.body = form;
  await new Promise<void>((resolve, reject) => {
    readParts(request, parts).then(resolve, () =>
      reject(invalid('the multipart body is malformed')),
    );
    // The plugin limits each part, and not the whole.
    let size = 0;
    request.raw.on('data', (chunk: Buffer) => {
      if ((size += chunk.length) > MAX_BODY_BYTES) reject(tooLarge());
    });
  });
}

/** Makes a scope take the two kinds of form, and no other body. */
export async function acceptForms(app: FastifyInstance): Promise<void> {
  // An application that embeds us may have the multipart plugin already, which can be there only once.
  const hasMultipart = app.hasRequestDecorator('isMultipart');
  if (hasMultipart) app.removeContentTypeParser(['application/json', 'text/plain', FORM, '']);
  else {
    app.removeAllContentTypeParsers();
    await app.register(multipart, { limits: { fileSize: MAX_BODY_BYTES } });
  }
  // Escaping may treble the size.
  await app.register(formBody, { parser: formOf, bodyLimit: 3 * MAX_BODY_BYTES });
  app.addHook('preParsing', prepare);
  app.addHook('preValidation', parseMultipart);
}

/** Makes a scope answer without waiting for a body, which a proxy may announce and never send. */
export function ignoreBodies(app: FastifyInstance): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, _payload, done) => done(null));
}
