import { keyword, YES_NO } from '../../config/types.js';
import { isUsername } from '../../names/identity.js';
import { usableProfile } from '../../names/profile.js';
import { isRole } from '../../names/roles.js';
import { composed, lowerCase } from '../../names/spelling.js';
import { Conversation } from '../pam/conversation.js';
import { questionsIn, type Policy } from '../pam/daemon.js';
import { CONFDIR, policyName } from '../pam/index.js';
import {
  authModule,
  rejected,
  rolesModule,
  verdict,
  type AuthCall,
  type AuthResult,
  type Call,
} from '../plumbing/module.js';
import { findProgram, loadLibrary, runProgram, warningsOf } from '../plumbing/system.js';
import { fullName, loadCrypt, shadowRefusal, UNREADABLE, userExists } from './accounts.js';

const NO_PRIVILEGE =
  'this process lacks the privilege to read the shadow passwords; add its user to the group shadow, or use pamd';

/** A name service cannot be asked to ignore case, but its names are nearly always in lower case. */
async function systemName({ username, jurisdiction, timeoutSecs }: Call): Promise<string> {
  const lower = jurisdiction.naming.ignoreCase ? lowerCase(username) : username;
  return lower === username || (await userExists(username, timeoutSecs)) ? username : lower;
}

/** Anything but one plain question for the password is taken for a mistake in the policy. */
async function throughPam(
  { username, password, address, timeoutSecs }: AuthCall,
  policy: Policy,
): Promise<AuthResult> {
  const conversation = new Conversation({ ...policy, username, address });
  try {
    const first = await conversation.next(timeoutSecs);
    if (first.kind === 'rejected' || first.kind === 'unavailable') return first;
    const [question, other] = questionsIn(first);
    const isPlain =
      question?.type === 'password' && question.label?.trim() === 'Password:' && !other;
    const last = isPlain ? await conversation.next(timeoutSecs, [password]) : undefined;
    if (!last || last.kind === 'prompt')
      throw new Error(`the PAM policy ${policy.service} must ask for "Password:" and nothing else`);
    return last;
  } finally {
    conversation.end();
  }
}

async function checkPassword(
  call: AuthCall,
  usePam: boolean | 'try',
  policy: Policy,
): Promise<AuthResult> {
  const { username, password, timeoutSecs, jurisdiction, log } = call;
  if (!isUsername(username)) return rejected('the username is not valid');
  if (usePam !== true) {
    const reason = await shadowRefusal(username, password, timeoutSecs, jurisdiction.now());
    if (reason !== UNREADABLE) return verdict(username, reason);
    if (usePam === false) throw new Error(NO_PRIVILEGE);
    log.write('warn', `trying PAM, because ${NO_PRIVILEGE}`);
  }
  return throughPam(call, policy);
}

export const unix = authModule({
  name: 'local_unix_authenticate',
  shortName: 'unix',
  summary:
    "This machine's accounts, with any hash that its libcrypt knows. Locked and expired ones are refused.",
  styles: ['password'],
  options: {
    USE_PAM: {
      type: keyword({ ...YES_NO, try: 'try', both: 'try' }, 'yes, no or try'),
      default: 'try',
      meaning: 'With `try` or `both`, PAM is used only if the shadow passwords cannot be read.',
    },
    PAM_SERVICE: { type: policyName, default: 'dacs-unix-auth', meaning: 'The PAM policy.' },
    PAM_CONFDIR: CONFDIR,
  },
  check: ({ USE_PAM }) =>
    USE_PAM === true
      ? warningsOf(() => loadLibrary('libpam.so.0', 'libpam0g'))
      : warningsOf(loadCrypt, () => findProgram('getent', 'libc-bin')),
  async authenticate(call, { USE_PAM, PAM_SERVICE: service, PAM_CONFDIR: confdir }) {
    const username = await systemName(call);
    const result = await checkPassword({ ...call, username }, USE_PAM, { service, confdir });
    if (result.kind !== 'ok') return result;
    // PAM alone needs no getent, and a name is no reason to fail.
    const name = await fullName(result.username, call.timeoutSecs).catch(() => undefined);
    return { ...result, profile: usableProfile({ name }) };
  },
});

export const unixRoles = rolesModule({
  name: 'local_unix_roles',
  shortName: 'unix',
  summary: "The user's Unix groups. One whose name is not a valid role is left out.",
  options: {},
  check: () =>
    warningsOf(
      () => findProgram('id', 'coreutils'),
      () => findProgram('getent', 'libc-bin'),
    ),
  async roles(call) {
    const [username, { timeoutSecs }] = [await systemName(call), call];
    if (!(await userExists(username, timeoutSecs))) return '';
    const { stdout } = await runProgram(
      findProgram('id', 'coreutils'),
      ['-Gnz', '--', username],
      timeoutSecs,
    );
    return stdout
      .split('\0')
      .map(composed)
      .filter((group) => !group.includes('/') && isRole(group))
      .join(',');
  },
});
