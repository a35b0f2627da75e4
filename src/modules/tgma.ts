import { Account } from '../accounts/account.js';
import { changeAttempt, openAttempt } from '../accounts/tgma/attempts.js';
import { Validators } from '../accounts/tgma/validators.js';
import { integer } from '../config/types.js';
import { authModule, rejected, type AuthResult, type Prompt } from './plumbing/module.js';
import { valueIn } from './plumbing/wire.js';

function waiting(code: string, id: string, seconds: number, ...more: Prompt[]): AuthResult {
  const labels = [
    `Your code is ${code}`,
    'Run dacstgma with that code on your device, and then continue here.',
  ];
  return {
    kind: 'prompt',
    transid: `${code}:${id}`,
    seconds,
    prompts: [...more, ...labels.map((label) => ({ type: 'label' as const, label }))],
  };
}

export const tgma = authModule({
  name: 'local_tgma_authenticate',
  shortName: 'tgma',
  summary:
    'Experimental. The user gives a name, and approves the sign-in with `dacstgma` on a device of their own.',
  hasOwnAccounts: true,
  styles: ['tgma'],
  options: {
    TGMA_WINDOW_SECS: {
      type: integer(1, 600),
      default: '120',
      meaning: 'The time for approving a sign-in and finishing it.',
    },
  },
  async authenticate({ jurisdiction, username, address, answers }, { TGMA_WINDOW_SECS: seconds }) {
    const [code, id = ''] = valueIn(answers, 'AUTH_TRANSID')?.split(':') ?? [];
    if (code === undefined) {
      const opened = await openAttempt(jurisdiction, username, address, seconds);
      return waiting(opened.code, opened.id, seconds);
    }
    const attempt = await changeAttempt({ jurisdiction, username, code }, (found) =>
      found?.id === id && found.approvedBy ? undefined : found,
    );
    if (attempt?.id !== id) return rejected('the time for an approval has passed');
    if (!attempt.approvedBy)
      return waiting(code, id, seconds, {
        type: 'error',
        label: 'This sign-in has not been approved yet.',
      });
    const validator = await new Validators(jurisdiction).find(
      await Account.of(jurisdiction, username),
    );
    return validator?.salt === attempt.approvedBy
      ? { kind: 'ok', username: validator.username }
      : rejected("the approval is not from this user's present validator");
  },
});
