import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Server } from 'node:net';
import { BusyError } from '../../accounts/hashes/queue.js';
import type { KeyRing } from '../../credentials/keys.js';
import type { Warn } from '../../store/store.js';
import { messageOf } from '../../text/messages.js';
import type { Pairs } from '../../text/url-encoding.js';
import { rejected, type AuthResult, type Prompt } from '../plumbing/module.js';
import { promptVar, valueIn } from '../plumbing/wire.js';
import { answer } from './channel.js';
import { Conversation, type PamStart, type PamStep } from './conversation.js';

interface Times {
  readonly stepSecs: number;
  readonly answerSecs: number;
}

type Beginning = Times &
  Partial<Policy> &
  Pick<PamStart, 'username' | 'address'> & { readonly password: string };
type Resumption = Times & { readonly id: string; readonly answers: Pairs };
export type PamRequest = Beginning | Resumption;
export type PamReply = AuthResult | { readonly kind: 'busy'; readonly reason: string };
export type Policy = Pick<PamStart, 'service' | 'confdir'>;

interface Waiting {
  readonly conversation: Conversation;
  readonly prompts: readonly Prompt[];
  /** How many questions have been numbered so far. */
  readonly asked: number;
  readonly timer: NodeJS.Timeout;
}

export function questionsIn(step: PamStep): Prompt[] {
  return step.kind === 'prompt'
    ? step.prompts.filter(({ type }) => type === 'text' || type === 'password')
    : [];
}

/** Keeps PAM conversations open between the requests of a sign-in, whichever process gets those. */
export class Daemon {
  readonly server: Server;
  private readonly waiting = new Map<string, Waiting>();

  /** `choose` gives the policy for what a caller asks for, or throws. */
  constructor(
    keys: () => Promise<KeyRing>,
    private readonly choose: (asked: Partial<Policy>) => Policy,
    warn: Warn,
  ) {
    this.server = createServer({ noDelay: true }, (socket) => {
      socket.on('error', () => undefined).setTimeout(10_000, () => socket.destroy());
      keys()
        .then((ring) => answer(socket, ring, (request) => this.reply(request as PamRequest)))
        .catch((error: unknown) => {
          warn(`pamd: ${messageOf(error)}`);
          socket.destroy();
        });
    });
    this.server.maxConnections = 256;
  }

  async listen(host: string, port: number): Promise<number> {
    await once(this.server.listen(port, host), 'listening');
    return (this.server.address() as AddressInfo).port;
  }

  close(): void {
    this.server.close();
    for (const id of this.waiting.keys()) this.take(id)?.conversation.end();
  }

  private take(id: string): Waiting | undefined {
    const waiting = this.waiting.get(id);
    this.waiting.delete(id);
    clearTimeout(waiting?.timer);
    return waiting;
  }

  private park(
    conversation: Conversation,
    step: PamStep,
    before: number,
    { answerSecs }: PamRequest,
  ): AuthResult {
    if (step.kind !== 'prompt') return step;
    const questions = questionsIn(step);
    const prompts = step.prompts.map((prompt) =>
      questions.includes(prompt)
        ? { ...prompt, varname: promptVar(before + questions.indexOf(prompt) + 1) }
        : prompt,
    );
    const transid = randomBytes(16).toString('hex');
    const timer = setTimeout(
      () => this.take(transid)?.conversation.end(),
      answerSecs * 1000,
    ).unref();
    this.waiting.set(transid, { conversation, prompts, asked: before + questions.length, timer });
    return { kind: 'prompt', transid, prompts };
  }

  private async begin(request: Beginning): Promise<AuthResult> {
    const { username, address, password, stepSecs } = request;
    const conversation = new Conversation({ ...this.choose(request), username, address });
    const step = await conversation.next(stepSecs);
    const [first, second] = questionsIn(step);
    const isAnswered = password !== '' && first?.type === 'password' && !second;
    return this.park(
      conversation,
      isAnswered ? await conversation.next(stepSecs, [password]) : step,
      0,
      request,
    );
  }

  private async resume(request: Resumption): Promise<AuthResult> {
    const waiting = this.take(request.id);
    if (!waiting) return rejected('the PAM transaction is unknown, spent or expired');
    const { conversation, prompts, asked } = waiting;
    const answers = prompts.flatMap(({ type, varname }) =>
      varname ? { type, text: valueIn(request.answers, varname) ?? '' } : [],
    );
    if (
      answers.some(({ type, text }) => text.includes('\0') || (type === 'password' && text === ''))
    ) {
      conversation.end();
      return rejected('the password is empty, or holds a NUL');
    }
    return this.park(
      conversation,
      await conversation.next(
        request.stepSecs,
        answers.map(({ text }) => text),
      ),
      asked,
      request,
    );
  }

  private async reply(request: PamRequest): Promise<PamReply> {
    try {
      return await ('id' in request ? this.resume(request) : this.begin(request));
    } catch (error) {
      return {
        kind: error instanceof BusyError ? 'busy' : 'unavailable',
        reason: messageOf(error),
      };
    }
  }
}
