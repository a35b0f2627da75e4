import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { BusyError } from '../../accounts/hashes/queue.js';
import { packagePath } from '../../text/package-file.js';
import { withDeadline } from '../plumbing/deadline.js';
import type { AuthResult, Prompt } from '../plumbing/module.js';
import { canonicalName } from '../unix/accounts.js';

// Each is a process. One address gets only a share, so that it cannot shut everyone else out.
const MAX_OPEN = 32;
const MAX_OPEN_PER_ADDRESS = 12;

export interface PamStart {
  readonly service: string;
  readonly confdir?: string;
  readonly username: string;
  readonly address: string;
}

export type PamStep =
  | (AuthResult & { kind: 'ok' | 'rejected' | 'unavailable' })
  | { readonly kind: 'prompt'; readonly prompts: readonly Prompt[] };

const open = new Set<Conversation>();

/** The parent's end of a helper process. */
export class Conversation {
  private readonly child;
  private readonly channel: Socket;
  private readonly lines: AsyncIterator<string>;

  constructor(private readonly start: PamStart) {
    const fromThere = [...open].filter((other) => other.start.address === start.address).length;
    if (open.size >= MAX_OPEN || (start.address !== '' && fromThere >= MAX_OPEN_PER_ADDRESS)) {
      throw new BusyError(
        `the limit of ${MAX_OPEN} open PAM conversations, or ${MAX_OPEN_PER_ADDRESS} from one address, is reached`,
      );
    }
    // In a process group of its own, so that whatever PAM starts ends with it.
    this.child = spawn(process.execPath, [packagePath('dist/modules/pam/helper.js')], {
      stdio: ['ignore', 'ignore', 'ignore', 'pipe'],
      detached: true,
    });
    this.child
      .on('error', () => this.end())
      .on('exit', () => open.delete(this))
      .unref();
    this.channel = (this.child.stdio[3] as Socket).on('error', () => this.end()).unref();
    this.lines = createInterface({ input: this.channel })[Symbol.asyncIterator]();
    open.add(this);
  }

  /** Starts, or gives the answers to the last prompts. Anything but a prompt is the end. */
  async next(seconds: number, answers?: readonly string[]): Promise<PamStep> {
    let step: PamStep | undefined;
    try {
      this.channel.write(`${JSON.stringify(answers ?? this.start)}\n`);
      const line = await withDeadline(seconds, () => this.lines.next());
      if (line.done) throw new Error('the PAM helper has ended without a result');
      const result = (step = JSON.parse(line.value) as PamStep);
      if (result.kind !== 'ok') return result;
      // Many PAM modules accept an alias, and leave it in PAM_USER.
      return { kind: 'ok', username: await canonicalName(result.username, seconds) };
    } finally {
      if (step?.kind !== 'prompt') this.end();
    }
  }

  end(): void {
    const { pid } = this.child;
    this.channel.destroy();
    try {
      if (open.delete(this) && pid !== undefined) process.kill(-pid, 'SIGKILL');
    } catch {
      // It has just ended by itself.
    }
  }
}
