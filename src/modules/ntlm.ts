import { host, integer, matching } from '../config/types.js';
import { isUsername } from '../names/identity.js';
import { lowerCase } from '../names/spelling.js';
import { talkingTo } from './plumbing/deadline.js';
import { authModule, rejected } from './plumbing/module.js';
import { findProgram, runProgram, warningsOf } from './plumbing/system.js';

// ACCESS_DENIED is what a guest session gets, since it cannot sign.
const REFUSAL =
  /^NT_STATUS_(LOGON_FAILURE|ACCESS_DENIED|NO_SUCH_USER|WRONG_PASSWORD|ACCOUNT_\w+|PASSWORD_\w+|INVALID_LOGON_HOURS|INVALID_WORKSTATION|LOGON_TYPE_NOT_GRANTED)$/;
const smbclient = (): string => findProgram('smbclient', 'smbclient');

export const ntlm = authModule({
  name: 'local_ntlm_authenticate',
  shortName: 'ntlm',
  summary:
    "Signs in to a Windows or Samba server, with Samba's `smbclient`. The username is given in lower case.",
  repeatsName: true,
  styles: ['password'],
  options: {
    SAMBA_SERVER: { type: host, required: true, meaning: 'The server.' },
    SAMBA_PORT: { type: integer(0, 65535), default: '0', meaning: '0 means the usual ports.' },
    SAMBA_DOMAIN: {
      type: matching('name', /^[\w.-]*$/, 'the name of a domain'),
      meaning: 'The domain of the accounts.',
    },
  },
  check: () => warningsOf(smbclient),
  async authenticate(
    { username, password, timeoutSecs },
    { SAMBA_SERVER, SAMBA_PORT, SAMBA_DOMAIN },
  ) {
    // To smbclient a "%" starts a password, and the others name a domain.
    if (!isUsername(username) || /[%@\\/+]/.test(username))
      return rejected('the username is not valid for NTLM');
    const args = [
      `//${SAMBA_SERVER}/IPC$`,
      `--user=${username}`,
      ...(SAMBA_PORT ? [`--port=${SAMBA_PORT}`] : []),
      ...(SAMBA_DOMAIN ? [`--workgroup=${SAMBA_DOMAIN}`] : []),
      // Signing proves that the server knows the password, and keeps out "map to guest".
      '--client-protection=sign',
      '--use-kerberos=off',
      '--configfile=/dev/null',
      '--command=exit',
    ];
    const env = {
      PASSWD: password,
      PASSWD_FD: undefined,
      PASSWD_FILE: undefined,
      USER: undefined,
      LOGNAME: undefined,
      LC_ALL: 'C.UTF-8',
    };
    const { status, stdout, stderr } = await talkingTo(
      `SMB at ${SAMBA_SERVER}`,
      runProgram(smbclient(), args, timeoutSecs, { env }),
    );
    const said = stdout + stderr;
    // Windows ignores case, and one account must be one identity.
    if (status === 0 && !/anonymous login/i.test(said))
      return { kind: 'ok', username: lowerCase(username) };
    const code = said.match(/NT_STATUS_\w+/g)?.at(-1) ?? `status ${status}`;
    return {
      kind: status === 0 || REFUSAL.test(code) ? 'rejected' : 'unavailable',
      reason: `SMB at ${SAMBA_SERVER}: ${code}`,
    };
  },
});
