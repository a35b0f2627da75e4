import type { Account } from '../../accounts/account.js';
import { liftBlocksAfterReset } from '../../accounts/throttle/throttle.js';
import { randomKey } from '../../accounts/tokens/tokens.js';
import { asColumn } from '../../names/spelling.js';
import { required } from '../request/arguments.js';
import { administered, auditChange, requireAdministrator } from '../request/ownership.js';
import type { Visit } from '../request/visit.js';
import { createdAnswer, tokenAnswer } from './answers.js';
import { listPage, managePage, pageBehind, searchTokens } from './pages.js';
import { draftOf, givenKey, modeOf, type Operation } from './request.js';

function namedAccount(visit: Visit): Promise<Account> {
  requireAdministrator(visit);
  return administered(visit, required(visit, 'USERNAME'));
}

export const current: Operation = async (visit, tokens) => {
  const account = await namedAccount(visit);
  const { username } = account;
  const { factor, code } = await tokens.current(account, modeOf(visit));
  auditChange(visit, 'token', "the token's current code is shown", username);
  const answer = tokenAnswer(`${factor} ${code}`, () => managePage(visit), {
    current: { moving_factor: String(factor), otp: code },
  });
  return { ...answer, textForHtml: !visit.args.has('MANAGE') };
};

export const create: Operation = async (visit, tokens) => {
  const account = await namedAccount(visit);
  const { username } = account;
  const key = visit.args.get('KEY') ? givenKey(visit) : randomKey();
  const token = await tokens.create(account, key, await draftOf(visit, tokens));
  await liftBlocksAfterReset(account);
  auditChange(visit, 'token', 'the token is created', username);
  return createdAnswer(token, key, () => managePage(visit));
};

export function setEnabled(enabled: boolean): Operation {
  return async (visit, tokens) => {
    const account = await namedAccount(visit);
    const { username } = account;
    await tokens.setEnabled(account, enabled, modeOf(visit));
    const state = enabled ? 'enabled' : 'disabled';
    auditChange(visit, 'token', `the token is ${state}`, username);
    return tokenAnswer(`The token of ${username} is ${state}`, () => pageBehind(visit));
  };
}

export const list: Operation = async (visit, tokens) => {
  requireAdministrator(visit);
  const only = visit.args.get('USERNAME');
  const name = only && (await tokens.get(await administered(visit, only))).username;
  const mode = modeOf(visit);
  const rows = (await searchTokens(visit, tokens)).filter(
    (row) => (!name || row.username === name) && (!mode || row.mode === mode),
  );
  const answer = tokenAnswer(`Tokens: ${rows.length}`, () => listPage(visit), { token: rows });
  return {
    ...answer,
    text: rows
      .map(({ username = '', status, mode = '' }) =>
        `${asColumn(username)} ${status} ${mode}`.trim(),
      )
      .join('\n'),
  };
};
