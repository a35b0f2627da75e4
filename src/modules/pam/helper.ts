// One PAM transaction, as a process of its own, because libpam blocks while it waits for an answer.
// It speaks lines of JSON with its parent on descriptor 3, since PAM modules may use stdout.
import { readSync, writeSync } from 'node:fs';
import { messageOf } from '../../text/messages.js';
import type { Prompt } from '../plumbing/module.js';
import { loadKoffi, loadLibrary } from '../plumbing/system.js';
import type { PamStart, PamStep } from './conversation.js';

const CHANNEL = 3;
const PAM_USER = 2;
const PAM_RHOST = 4;
const PAM_DISALLOW_NULL_AUTHTOK = 1;
const PAM_CONV_ERR = 19;
const MESSAGE_STYLES = ['label', 'password', 'text', 'error', 'label'] as const;
/** Codes that blame the system and not the user. */
const FAULTS = [1, 2, 3, 4, 5, 9, 26, 28];

function send(step: PamStep): void {
  writeSync(CHANNEL, `${JSON.stringify(step)}\n`);
}

/** Undefined once the parent has gone. */
function receive(): unknown {
  const bytes: number[] = [];
  for (const byte = Buffer.alloc(1); readSync(CHANNEL, byte) === 1; bytes.push(byte.readUInt8())) {
    if (byte.toString() === '\n') return JSON.parse(Buffer.from(bytes).toString());
  }
  return undefined;
}

const koffi = loadKoffi();
const POINTER_BYTES = koffi.sizeof('void *');
const Message = koffi.struct({ style: 'int', text: 'const char *' });
const Response = koffi.struct({ text: 'void *', code: 'int' });
const Converse = koffi.proto(
  'int Converse(int count, void *messages, void *responses, void *data)',
);
const libc = koffi.load(null);
const calloc = libc.func('void *calloc(size_t count, size_t size)');
const strdup = libc.func('void *strdup(const char *text)');

// Remarks need no answer, so they wait for the next question.
let pending: Prompt[] = [];

function converse(count: number, messages: unknown, responses: unknown): number {
  const prompts = Array.from({ length: count }, (_, index): Prompt => {
    const message = koffi.decode(
      koffi.decode(messages, index * POINTER_BYTES, 'void *'),
      Message,
    ) as { style: number; text: string | null };
    return { type: MESSAGE_STYLES[message.style] ?? 'label', label: message.text ?? '' };
  });
  const asks = ({ type }: Prompt): boolean => type === 'text' || type === 'password';
  pending.push(...prompts);
  let answers: string[] | undefined = [];
  if (prompts.some(asks)) {
    send({ kind: 'prompt', prompts: pending });
    pending = [];
    answers = receive() as string[] | undefined;
  }
  if (!answers) return PAM_CONV_ERR;
  // libpam frees these.
  const block: unknown = calloc(count, koffi.sizeof(Response));
  for (const [index, prompt] of prompts.entries()) {
    if (asks(prompt))
      koffi.encode(block, index * koffi.sizeof(Response), Response, {
        text: strdup(answers.shift() ?? '') as unknown,
        code: 0,
      });
  }
  koffi.encode(responses, 'void *', block);
  return 0;
}

function authenticate({ service, confdir, username, address }: PamStart): PamStep {
  const pam = loadLibrary('libpam.so.0', 'libpam0g');
  const call = (signature: string, ...args: unknown[]): number =>
    pam.func(signature)(...args) as number;
  const Conversation = koffi.struct('Conversation', {
    converse: koffi.pointer(Converse),
    data: 'void *',
  });
  const out: unknown[] = [null];
  const conversation = koffi.as(
    { converse: koffi.register(converse, koffi.pointer(Converse)), data: null },
    koffi.pointer(Conversation),
  );
  const started = call(
    'int pam_start_confdir(const char *, const char *, void *, const char *, _Out_ void **)',
    service,
    username || null,
    conversation,
    confdir ?? null,
    out,
  );
  if (started !== 0)
    return {
      kind: 'unavailable',
      reason: `PAM has no usable policy "${service}" (error ${started})`,
    };
  const [handle] = out;
  if (address) call('int pam_set_item(void *, int, const char *)', handle, PAM_RHOST, address);
  const authenticated = call(
    'int pam_authenticate(void *, int)',
    handle,
    PAM_DISALLOW_NULL_AUTHTOK,
  );
  const status =
    authenticated || call('int pam_acct_mgmt(void *, int)', handle, PAM_DISALLOW_NULL_AUTHTOK);
  const user: (string | null)[] = [null];
  call('int pam_get_item(void *, int, _Out_ const char **)', handle, PAM_USER, user);
  const said = String(pam.func('const char *pam_strerror(void *, int)')(handle, status));
  call('int pam_end(void *, int)', handle, status);
  if (status === 0 && user[0]) return { kind: 'ok', username: user[0] };
  return {
    kind: FAULTS.includes(status) ? 'unavailable' : 'rejected',
    reason: `PAM's ${authenticated ? 'auth' : 'account'} check says: ${said}`,
  };
}

try {
  const start = receive() as PamStart | undefined;
  if (start) send(authenticate(start));
} catch (error) {
  send({ kind: 'unavailable', reason: messageOf(error) });
}
