import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { Transform, type Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import formBody from '@fastify/formbody';
import type multipart from '@fastify/multipart';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { requirePackage } from '../../text/commonjs.js';
import { decodeBytes, decodeLatin1 } from '../../text/decode.js';
import { hasCode } from '../../text/messages.js';
import { parseForm, percentEncode, type Pairs } from '../../text/url-encoding.js';
import { invalid, Refusal } from '../reply/refusal.js';
import { hasBody, hasJsonBody, JSON_TYPE, pairsOf, parseObject } from './json.js';
import type { ServiceConfig } from './service.js';

const MAX_BODY_BYTES = 64 * 1024;
const MAX_PARTS = 1000;
const FIRST_BYTES_MS = 200;
const FORM = 'application/x-www-form-urlencoded';
const MULTIPART = 'multipart/form-data';

/** A parsed body. It is decoded later, since @fastify/formbody does not tell its parser the charset. */
interface Form extends Record<string, unknown> {
  readonly pairs: (decode: (bytes: Buffer) => string) => Pairs;
}

function formOf(text: string): Form {
  return { pairs: (decode) => parseForm(text, decode) };
}

function jsonUseOf({ routeOptions }: FastifyRequest): ServiceConfig['json'] {
  return routeOptions.config.dacs?.json;
}

/** Whether a service has been sent its arguments as JSON. */
export function hasJsonArguments(request: FastifyRequest): boolean {
  return (
    jsonUseOf(request) === 'arguments' && request.method === 'POST' && hasJsonBody(request.raw)
  );
}

// eslint-disable-next-line @typescript-eslint/require-await -- Fastify catches only a rejection.
async function parseJson(request: FastifyRequest, bytes: Buffer): Promise<unknown> {
  const object = parseObject(bytes);
  if (jsonUseOf(request) === 'body') return object;
  const pairs = pairsOf(object);
  return { pairs: () => pairs } satisfies Form;
}

/** The arguments in a request's body, in order and with their repeats. */
export function bodyPairs(request: FastifyRequest): Pairs {
  if (jsonUseOf(request) === 'body') return [];
  const { body, raw } = request;
  const type = raw.headers['content-type'] ?? '';
  const isLatin1 = /charset="?(iso-8859-1|latin1|windows-1252)\b(?!\d)/i.test(type);
  return (body as Form | undefined)?.pairs(isLatin1 ? decodeLatin1 : decodeBytes) ?? [];
}

function isUpload({ routeOptions, raw }: FastifyRequest): boolean {
  const type = raw.headers['content-type']?.toLowerCase() ?? '';
  return routeOptions.config.dacs?.takesFile === true && type.startsWith(MULTIPART);
}

function wrongType(): Refusal {
  return invalid(`the body must be ${FORM} or ${MULTIPART}`);
}

function overLimit(): Refusal {
  const { failure } = invalid('the body is over the limit of 64 KiB');
  return new Refusal(failure, 413, { connection: 'close' });
}

/** The refusal is to be in the FORMAT that the start of the body asks for. */
function tooLarge(request: FastifyRequest, start: Buffer | undefined): Refusal {
  const asked = /(?:^|&)FORMAT=(\w+)|name="FORMAT"\r\n\r\n(\w+)/.exec(
    start?.toString('latin1') ?? '',
  );
  if (asked) request.body = formOf(`FORMAT=${asked[1] ?? asked[2] ?? ''}`);
  return overLimit();
}

/** Fastify's own errors about a body, in our words. */
export function bodyRefusal(error: unknown): Refusal | undefined {
  if (hasCode(error, 'FST_ERR_CTP_INVALID_MEDIA_TYPE')) return wrongType();
  if (hasCode(error, 'FST_ERR_CTP_BODY_TOO_LARGE')) return overLimit();
  const isCutOff = ['FST_ERR_CTP_INVALID_CONTENT_LENGTH', 'ECONNRESET'];
  return isCutOff.some((code) => hasCode(error, code))
    ? invalid('the body is incomplete')
    : undefined;
}

/** Escapes the bytes beyond ASCII, which @fastify/formbody would take for UTF-8 whatever they are. */
function escaping(request: FastifyRequest, payload: Readable): Readable {
  let start: Buffer | undefined;
  const escaped = new Transform({
    transform(chunk: Buffer, _encoding, done) {
      start ??= chunk;
      counted.receivedEncodedLength += chunk.length;
      if (counted.receivedEncodedLength > MAX_BODY_BYTES) done(tooLarge(request, start));
      else done(null, percentEncode(chunk, /[\x80-\xff]/g));
    },
  });
  const counted = Object.assign(escaped, { receivedEncodedLength: 0 });
  return payload.on('error', (error) => escaped.destroy(error)).pipe(escaped);
}

async function refuseLarge(request: FastifyRequest, payload: Readable): Promise<never> {
  const first = once(payload, 'data').then(([chunk]) => chunk as Buffer);
  throw tooLarge(request, await Promise.race([first, sleep(FIRST_BYTES_MS, undefined)]));
}

async function prepare(
  request: FastifyRequest,
  _reply: unknown,
  payload: Readable,
): Promise<Readable> {
  if (jsonUseOf(request) === 'body' || hasJsonArguments(request)) {
    if (hasBody(request.raw) && !hasJsonBody(request.raw))
      throw invalid(`the body must be ${JSON_TYPE}`, 415);
    request.headers = { 'content-type': JSON_TYPE };
    return payload;
  }
  if (request.method !== 'POST' || isUpload(request)) return payload;
  const {
    'content-type': type,
    'content-length': length,
    'transfer-encoding': coding,
  } = request.raw.headers;
  if (Number(length) > MAX_BODY_BYTES) return refuseLarge(request, payload);
  // Old clients name no type, and with no body the type does not matter.
  const isForm = !type || (coding === undefined && Number(length ?? 0) === 0);
  if (isForm) request.headers = { 'content-type': FORM };
  if (isForm || type.toLowerCase().startsWith(FORM)) return escaping(request, payload);
  // An application that embeds us may have parsers for other types.
  if (!type.toLowerCase().startsWith(MULTIPART)) throw wrongType();
  return payload;
}

async function readParts(request: FastifyRequest, parts: [string, Buffer][]): Promise<void> {
  // Parts are taken as files to get their bytes, which may be Latin-1.
  // The limits are given here, since an embedding application's might cut a value short.
  const limits = { fileSize: MAX_BODY_BYTES, files: MAX_PARTS, parts: MAX_PARTS };
  for await (const part of request.parts({ isPartAFile: () => true, limits })) {
    if (part.type !== 'file') continue;
    const bytes = await part.toBuffer();
    if (part.file.truncated) throw new Error('a part is too large');
    // A part may have no name, whatever its type says.
    const name: unknown = part.fieldname;
    parts.push([typeof name === 'string' ? name : '', bytes]);
  }
}

async function parseMultipart(request: FastifyRequest): Promise<void> {
  if (!request.isMultipart() || isUpload(request)) return;
  const parts: [string, Buffer][] = [];
  const form: Form = { pairs: (decode) => parts.map(([name, bytes]) => [name, decode(bytes)]) };
  request.body = form;
  await new Promise<void>((resolve, reject) => {
    readParts(request, parts).then(resolve, () =>
      reject(invalid(`the multipart body is malformed, or has over ${MAX_PARTS} parts`)),
    );
    // The plugin limits each part, and not the whole.
    let size = 0;
    let start: Buffer | undefined;
    request.raw.on('data', (chunk: Buffer) => {
      start ??= chunk;
      if ((size += chunk.length) > MAX_BODY_BYTES) reject(tooLarge(request, start));
    });
  });
}

/** Makes a scope take the two kinds of form, and JSON where a route asks for it. */
export async function acceptForms(app: FastifyInstance): Promise<void> {
  // An application that embeds us may have the multipart plugin already, which can be there only once.
  const hasMultipart = app.hasRequestDecorator('isMultipart');
  if (hasMultipart) app.removeContentTypeParser(['application/json', 'text/plain', FORM, '']);
  else {
    app.removeAllContentTypeParsers();
    await app.register(requirePackage('@fastify/multipart') as typeof multipart);
  }
  // Escaping may treble the size.
  await app.register(formBody, { parser: formOf, bodyLimit: 3 * MAX_BODY_BYTES });
  app.addContentTypeParser(JSON_TYPE, { parseAs: 'buffer', bodyLimit: MAX_BODY_BYTES }, parseJson);
  app.addHook('preParsing', prepare);
  app.addHook('preValidation', parseMultipart);
}

/** A body's bytes, for a request that no parser sees. */
export async function readBody(request: IncomingMessage): Promise<Buffer> {
  if (!hasBody(request)) return Buffer.alloc(0);
  if (Number(request.headers['content-length']) > MAX_BODY_BYTES) throw overLimit();
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of request.iterator({ destroyOnReturn: false })) {
      if ((size += (chunk as Buffer).length) > MAX_BODY_BYTES) throw overLimit();
      chunks.push(chunk as Buffer);
    }
  } catch (error) {
    throw bodyRefusal(error) ?? error;
  }
  return Buffer.concat(chunks);
}

/** Makes a scope answer without waiting for a body, which a proxy may announce and never send. */
export function ignoreBodies(app: FastifyInstance): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, _payload, done) => done(null));
}
