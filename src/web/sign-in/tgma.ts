import type { RouteOptions } from 'fastify';
import { Account } from '../../accounts/account.js';
import { guessesAt, throttled } from '../../accounts/throttle/throttle.js';
import { lazily } from '../../text/lazily.js';
import { notAllowed, type Refusal } from '../reply/refusal.js';
import { reply, withHeaders, type Reply } from '../reply/reply.js';
import { chosen, required } from '../request/arguments.js';
import { refuseForgery } from '../request/browser-rules.js';
import { answering } from '../request/service.js';
import type { Visit } from '../request/visit.js';

const loadValidation = lazily(() => import('../../accounts/tgma/validation.js'));

const ROOT = 'dacs_tgma';

function refuse(_visit: Visit, { failure, status, headers }: Refusal): Promise<Reply> {
  const error = `${failure.code} ${failure.detail ?? 'internal error'}`;
  const body = `${JSON.stringify({ [ROOT]: { error } })}\n`;
  return Promise.resolve(withHeaders(reply(status, 'application/json', body), headers));
}

async function answer(visit: Visit): Promise<Reply> {
  const { jurisdiction, address, log } = visit;
  const { STEPS } = await loadValidation();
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
}

/** What validators talk to. It speaks only JSON. */
export const tgmaRoute: RouteOptions = {
  method: ['POST'],
  url: '/dacs_tgma',
  config: { dacs: { refuse } },
  handler: answering(answer),
};
