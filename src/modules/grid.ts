import { Account } from '../accounts/account.js';
import { answerChallenge, makeChallenge, USUAL_SECONDS } from '../accounts/grids/challenges.js';
import { Grids } from '../accounts/grids/grids.js';
import { byReason, codesOf, throttled } from '../accounts/throttle/throttle.js';
import { lifetime } from '../config/types.js';
import { authModule, verdict } from './plumbing/module.js';
import { answerTo, promptVar, valueIn } from './plumbing/wire.js';

export const grid = authModule({
  name: 'local_grid_authenticate',
  shortName: 'grid',
  summary:
    'Printed grids from `dacsgrid`. With the style `password` the response is PASSWORD and the encoded challenge is AUXILIARY; with `prompted` the module makes the challenge and asks.',
  hasOwnAccounts: true,
  styles: ['password', 'prompted'],
  fields: {
    password: { PASSWORD: 'Response', AUXILIARY: 'Encoded challenge' },
    prompted: { USERNAME: 'Username' },
  },
  options: {
    AUTH_GRID_CHALLENGE_SECS: {
      type: lifetime,
      default: String(USUAL_SECONDS),
      meaning: 'How long a challenge lasts.',
    },
    AUTH_GRID_LIFETIME_SECS: {
      type: lifetime,
      meaning: 'How long a grid lasts. By default it does not expire.',
    },
  },
  isEnrolled: async (jurisdiction, username) =>
    new Grids(jurisdiction).isEnrolled(await Account.of(jurisdiction, username)),
  async authenticate(
    call,
    { AUTH_GRID_CHALLENGE_SECS: challengeSecs, AUTH_GRID_LIFETIME_SECS: gridSecs },
  ) {
    const grids = new Grids(call.jurisdiction);
    const { username } = call;
    const account = await Account.of(call.jurisdiction, username);
    if (call.style === 'prompted' && call.answers.length === 0) {
      const { cells, encoded } = await makeChallenge(grids, account);
      const label = `Your PIN, if you have one, then the cells ${cells.join(' ')}`;
      return {
        kind: 'prompt',
        transid: encoded,
        prompts: [{ type: 'password', label, varname: promptVar(1) }],
        seconds: challengeSecs,
      };
    }
    const [encoded = '', response] =
      call.style === 'prompted'
        ? [valueIn(call.answers, 'AUTH_TRANSID'), answerTo(call, 1)]
        : [call.auxiliary, call.password];
    const answer = (): Promise<string | undefined> =>
      answerChallenge(grids, account, encoded, response, { challengeSecs, gridSecs });
    return verdict(
      (await grids.find(account))?.username ?? account.username,
      await throttled(
        call.jurisdiction,
        codesOf(account, call.isSecondFactor ? 'otp' : 'lone-otp'),
        answer,
        byReason,
      ),
    );
  },
});
