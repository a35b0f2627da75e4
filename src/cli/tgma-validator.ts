import { existsSync } from 'node:fs';
import { clientSide, newExponent, signed } from '../accounts/tgma/srp.js';
import { formBody } from '../client/bodies.js';
import { Client } from '../client/client.js';
import { parseUrl } from '../client/message.js';
import { Trace } from '../client/trace.js';
import { typedName } from '../names/spelling.js';
import { parseFields } from '../store/records.js';
import { sameBytes } from '../text/constant-time.js';
import { ask, readInput } from './plumbing/terminal.js';

/** What a validator keeps: one line, `tgma1 SERVER USERNAME SECRET`. */
export interface Enrolment {
  readonly server: string;
  readonly username: string;
  readonly secret: string;
}

export function formatEnrolment({ server, username, secret }: Enrolment): string {
  return `tgma1 ${server} ${username} ${secret}`;
}

export function parseEnrolment(text: string, source: string): Enrolment {
  const [, server, username = '', secret = ''] =
    /^tgma1\s+(https?:\S+)\s+(\S+(?: \S+)*)\s+([\da-f]{64})$/.exec(text.trim()) ?? [];
  if (server === undefined)
    throw new Error(`${source} is not the whole line that "dacstgma -enrol" printed`);
  return { server, username: typedName(username), secret };
}

export async function readEnrolment(file: string): Promise<Enrolment> {
  if (!existsSync(file)) throw new Error(`${file} does not exist; run "dacstgma -setup" first`);
  return parseEnrolment(await readInput(file), file);
}

async function post(
  server: string,
  args: Record<string, string>,
): Promise<(name: string) => string> {
  const trace = new Trace(new Set(), () => undefined);
  const client = new Client({
    trace,
    tls: {},
    timeoutSecs: 30,
    proxies: [],
    proxyHeaders: [],
    version: '1.1',
    reuses: false,
    mayFollow: () => Promise.resolve(false),
  });
  const fields = Object.entries(args).map(([name, value]) => ({ name, value: Buffer.from(value) }));
  const { status, body } = await client.fetch({
    method: 'POST',
    url: parseUrl(`${server}/dacs_tgma`),
    headers: [],
    body: formBody(fields),
  });
  const content = (parseFields(body.toString())?.dacs_tgma ?? {}) as Record<string, unknown>;
  const field = (name: string): string => (typeof content[name] === 'string' ? content[name] : '');
  if (status !== 200) throw new Error(`${server} says: ${field('error') || `status ${status}`}`);
  return field;
}

/** Approves a waiting sign-in as its TGMA validator. Gives false if the user declines. */
export async function approve(
  { server, username, secret }: Enrolment,
  code: string,
): Promise<boolean> {
  const step = (OPERATION: string, more = {}): ReturnType<typeof post> =>
    post(server, { OPERATION, USERNAME: username, CODE: code, ...more });
  const impostor = new Error(`${server} has not proved that it is the server you enrolled with`);
  const offer = await step('START');
  const {
    A,
    clientProof: M1,
    key,
    accepts,
  } = clientSide(username, secret, { salt: offer('salt'), B: offer('B') }, newExponent());
  const proof = await step('PROVE', { A, M1 });
  if (
    !accepts(proof('M2')) ||
    !sameBytes(proof('mac'), signed(key, 'attempt', code, proof('address')))
  )
    throw impostor;
  const from = proof('address') && `, from ${proof('address')},`;
  const answer = await ask(
    `A browser${from} is signing in to ${server} as ${username}, with the code ${code}.\nIs that browser in front of you? [y/N] `,
    true,
  );
  if (!/^y(es)?$/i.test(answer.trim())) return false;
  const receipt = await step('APPROVE', { MAC: signed(key, 'approve', code) });
  if (!sameBytes(receipt('mac'), signed(key, 'approved', code))) throw impostor;
  return true;
}
