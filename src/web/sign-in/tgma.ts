import { Account } from '../../accounts/account.js';
import { STEPS } from '../../accounts/tgma/validation.js';
import { guessesAt, throttled } from '../../accounts/throttle/throttle.js';
import { notAllowed } from '../reply/refusal.js';
import { reply, withHeaders } from '../reply/reply.js';
import { chosen, required } from '../request/arguments.js';
import { refuseForgery } from '../request/browser-rules.js';
import type { Service } from '../service.js';

const ROOT = 'dacs_tgma';

/** What validators talk to. It speaks only JSON. */
export const tgma: Service = {
  methods: ['POST'],
  async answer(visit) {
    const { jurisdiction, address, log } = visit;
    const step = chosen(visit, 'OPERATION', STEPS);
    refuseForgery(visit);
    const [username, code] = [required(visit, 'USERNAME'), required(visit, 'CODE')];
    const content = await throttled(
      jurisdiction,
      guessesAt(address, await Account.ofOrByName(jurisdiction, username)),
      () => step({ jurisdiction, username, code }, (name) => visit.args.get(name) ?? ''),
      (result) => (result ? 'neither' : 'wrong'),
    );
    if (!content) {
      log.audit('tgma-refused', 'a validator is refused', { username });
      throw notAllowed('the code is wrong or too old, or this validator is not enrolled');
    }
    if (step === STEPS.APPROVE) log.audit('tgma', 'a sign-in is approved', { username });
    return reply(200, 'application/json', `${JSON.stringify({ [ROOT]: content })}\n`);
  },

  refuse(_visit, { failure: { code, detail = 'internal error' }, status, headers }) {
    return Promise.resolve(
      withHeaders(
        reply(
          status,
          'application/json',
          `${JSON.stringify({ [ROOT]: { error: `${code} ${detail}` } })}\n`,
        ),
        headers,
      ),
    );
  },
};
