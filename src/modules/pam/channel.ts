import { randomBytes } from 'node:crypto';
import { connect, type Socket } from 'node:net';
import type { KeyRing } from '../../credentials/keys.js';
import { seal, unseal } from '../../credentials/seal.js';

// One connection carries one request. pamd sends a random line; the caller sends its request sealed
// with that and a random value of its own; the reply is sealed with both. So neither can be replayed.

const MAX_BYTES = 64 * 1024;

function readLine(socket: Socket): Promise<string> {
  return new Promise((resolve, reject) => {
    let text = '';
    const take = (chunk: Buffer): void => {
      text += chunk.toString('latin1');
      if (text.length > MAX_BYTES) socket.destroy();
      else if (text.includes('\n')) resolve(text.slice(0, text.indexOf('\n')));
    };
    socket.removeAllListeners('data').on('data', take).on('error', reject);
    socket.on('close', () =>
      reject(new Error("the connection was closed; both ends need the federation's keys")),
    );
  });
}

function open(keys: KeyRing, line: string, prefix: string): string {
  const text = unseal(keys, 'pamd', line);
  if (!text?.startsWith(prefix))
    throw new Error("a message is not sealed with the federation's keys, or is a replay");
  return text.slice(prefix.length);
}

const nonce = (): string => randomBytes(16).toString('hex');

export async function ask(
  host: string,
  port: number,
  keys: KeyRing,
  request: unknown,
  signal: AbortSignal,
): Promise<unknown> {
  const socket = connect({ host, port, signal, noDelay: true });
  try {
    const [theirs, ours] = [await readLine(socket), nonce()];
    if (!/^[\da-f]{32}$/.test(theirs)) throw new Error('this is not pamd');
    socket.write(`${seal(keys, 'pamd', `ask ${theirs}${ours}${JSON.stringify(request)}`)}\n`);
    return JSON.parse(open(keys, await readLine(socket), `reply ${theirs}${ours}`));
  } finally {
    socket.destroy();
  }
}

export async function answer(
  socket: Socket,
  keys: KeyRing,
  work: (request: unknown) => Promise<unknown>,
): Promise<void> {
  const ours = nonce();
  socket.write(`${ours}\n`);
  const text = open(keys, await readLine(socket), `ask ${ours}`);
  socket.setTimeout(0);
  const reply = await work(JSON.parse(text.slice(ours.length)));
  socket.end(
    `${seal(keys, 'pamd', `reply ${ours}${text.slice(0, ours.length)}${JSON.stringify(reply)}`)}\n`,
  );
}
