import type { Prompting } from '../auth/attempt.js';
import { promptsContent } from '../modules/replies.js';
import { present } from './arguments.js';
import { render } from './formats.js';
import { hiddenFields } from './pages.js';
import type { Reply } from './reply.js';
import type { Visit } from './visit.js';

/** The arguments that shape the final reply, and so must come back with the answers. */
const CARRIED = [
  'DACS_BROWSER',
  'ENABLE_AUTH_HANDLERS',
  'DACS_AUTH_SUCCESS_HANDLER',
  'DACS_ERROR_URL',
  'COOKIE_SYNTAX',
  'OPERATION',
  'AUTH_ID',
];

/** Asks the user what a module wants to know. */
export function promptReply(visit: Visit, { transid, prompts }: Prompting): Promise<Reply> {
  return render(visit, {
    root: 'dacs_auth_reply',
    content: { prompts: promptsContent(transid, prompts) },
    text: [
      `AUTH_TRANSID ${transid}`,
      ...prompts.map(
        ({ type, label = '', varname = '-' }) => `${type} ${varname} ${label.replace(/\s+/g, ' ')}`,
      ),
    ].join('\n'),
    page: () => ({
      template: 'prompts',
      title: 'Sign in',
      submit: visit.jurisdiction.variable('prompt_submit_label', visit.scope) ?? 'Continue',
      hidden: hiddenFields([['AUTH_TRANSID', transid], ...present(visit, CARRIED)]),
      prompts: prompts.map((prompt) => ({
        ...prompt,
        varname: prompt.varname ?? '',
        label: prompt.label ?? '',
        type: prompt.type === 'password' ? 'password' : 'text',
        error: prompt.type === 'error',
        first: prompt === prompts.find(({ varname }) => varname),
      })),
    }),
  });
}
