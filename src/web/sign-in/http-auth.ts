import { readingsOf } from '../../access/paths.js';
import { Patterns } from '../../access/patterns.js';
import { MAX_PASSWORD_LENGTH } from '../../accounts/password-rules.js';
import { digestChallenge, readDigest } from '../../auth/digest.js';
import { failure, type Failure } from '../../auth/failure.js';
import type { Issued } from '../../auth/issue.js';
import { signIn } from '../../auth/sign-in.js';
import type { HttpAuth } from '../../config/directive-types.js';
import { MAX_USERNAME_LENGTH } from '../../names/identity.js';
import { characterCount, decodeBytes, splitOnce } from '../../text/decode.js';
import { Refusal } from '../reply/refusal.js';
import { withQueryOf } from '../request/namespaces.js';
import type { Visit } from '../request/visit.js';
import { failDelay } from './fail-delay.js';

/** The HTTP_AUTH line that covers every reading of the request's path. */
export function httpAuthFor({ jurisdiction, readings, view }: Visit): HttpAuth | undefined {
  if (!readings.every(({ scope }) => jurisdiction.setting('HTTP_AUTH_ENABLE', scope)))
    return undefined;
  const patterns = new Patterns<HttpAuth>();
  for (const line of jurisdiction.setting('HTTP_AUTH'))
    for (const pattern of line.patterns) patterns.add(pattern, line);
  const [first, ...others] = (readingsOf(view.path) ?? []).map((path) => patterns.match(path)[0]);
  return others.every((line) => line === first) ? first : undefined;
}

/** A 401. `isFirst` says that the client has offered nothing yet, so that nothing has failed. */
export class Challenge extends Refusal {
  constructor(
    failed: Failure,
    header: string,
    readonly isFirst = false,
  ) {
    super(failed, 401, { 'www-authenticate': header });
  }
}

async function runStack(
  visit: Visit,
  username: string,
  password: string,
  digest?: string,
): Promise<Issued | Failure> {
  const isTooLong =
    characterCount(username) > MAX_USERNAME_LENGTH ||
    characterCount(password) > MAX_PASSWORD_LENGTH;
  if (isTooLong || (username + password).includes('\0'))
    return failure(800, 'the username or the password is too long, or holds a NUL');
  const outcome = await signIn(
    { ...visit, digest, cannotAnswer: true },
    new Map([
      ['USERNAME', username],
      ['PASSWORD', password],
    ]),
  );
  return outcome.kind === 'success' || outcome.kind === 'failure'
    ? outcome
    : failure(800, 'the stack asks for more than HTTP authentication can give');
}

/** Runs the Auth stack on the Authorization header. Throws a Challenge unless that succeeds. */
export async function signInOverHttp(visit: Visit, { scheme, realm }: HttpAuth): Promise<Issued> {
  const { jurisdiction, request, method, view } = visit;
  const arrival = performance.now();
  const challenge = async (
    failed: Failure,
    isFirst: boolean,
    isStale = false,
  ): Promise<Challenge> =>
    new Challenge(
      failed,
      scheme === 'Basic'
        ? `Basic realm="${realm}", charset="UTF-8"`
        : await digestChallenge(jurisdiction, realm, isStale),
      isFirst,
    );
  const [offered = '', text = ''] = splitOnce(request.headers.authorization ?? '', ' ') ?? [];
  if (offered.toLowerCase() !== scheme.toLowerCase())
    throw await challenge(failure(800, 'HTTP authentication is needed'), true);

  let outcome: Issued | Failure;
  if (scheme === 'Basic')
    outcome = await runStack(
      visit,
      ...(splitOnce(decodeBytes(Buffer.from(text, 'base64')), ':') ?? ['', '']),
    );
  else {
    const answer = await readDigest(jurisdiction, text, realm, method, withQueryOf(view));
    if (answer === 'stale') throw await challenge(failure(800, 'the nonce is stale'), true, true);
    outcome = answer
      ? await runStack(visit, answer.username, '', answer.form)
      : failure(800, 'the Digest answer is not for this request');
    if (outcome.kind === 'success' && !(await answer?.spend()))
      throw await challenge(failure(800, 'the Digest answer is a replay'), false, true);
  }
  if (outcome.kind === 'success') return outcome;
  await failDelay(visit, arrival);
  throw outcome.code === 800 ? await challenge(outcome, false) : new Refusal(outcome);
}
