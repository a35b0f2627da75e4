import type { Refusal } from './reply/refusal.js';
import type { Reply } from './reply/reply.js';
import type { Visit } from './request/visit.js';

export interface Service {
  /** The root element of its XML replies. A page has none. */
  readonly root?: string;
  /** GET and POST unless given. HEAD is only for what changes nothing. */
  readonly methods?: readonly string[];
  /**
   * `file`: static, so served over plain HTTP too. `module`: arguments may repeat.
   * `filter`: DACS_JURISDICTION may name another jurisdiction.
   */
  readonly kind?: 'file' | 'module' | 'filter';
  answer(visit: Visit): Promise<Reply>;
  /** Takes the place of the usual error reply. */
  refuse?(visit: Visit, refusal: Refusal): Promise<Reply>;
}

export const READ_ONLY = ['GET', 'HEAD', 'POST'];
