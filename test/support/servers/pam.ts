import { readdirSync, readFileSync } from 'node:fs';
import { temporaryFolder, writeFiles } from '../cleanup.js';
import { output } from '../processes.js';
import { KEY } from '../tokens.js';

export const PAM_PASSWORD = 'pässwörd€';

/** A folder of policies for the real libpam. `dacs` asks for a password and a HOTP code. */
export async function pamPolicies() {
  const folder = temporaryFolder();
  await output('db_load', ['-T', '-t', 'hash', `${folder}/users.db`], {
    input: `ada\n${PAM_PASSWORD}\nexpired\n${PAM_PASSWORD}\nempty\n\n`,
  });
  const password = `auth required pam_userdb.so db=${folder}/users\n`;
  const account = 'account required pam_succeed_if.so quiet user != expired\n';
  writeFiles(folder, {
    oath: `HOTP ada - ${KEY.toString('hex')}\n`,
    dacs: `auth optional pam_echo.so Welcome <b>\n${password}auth required pam_oath.so usersfile=${folder}/oath window=9\n${account}`,
    password: password + account,
    // It takes lovelace for ada, and says so in PAM_USER.
    renaming: `auth required pam_ftp.so users=ada,lovelace\n${account}`,
    open: 'auth required pam_permit.so\naccount required pam_permit.so\n',
    slow: 'auth required pam_exec.so /bin/sleep 600\n',
    broken: 'auth required pam_absent.so\n',
  });
  return folder;
}

/** The PAM helpers that a process has running. */
export function helpersOf(pid: number | undefined) {
  const read = (id: string, file: string) => {
    try {
      return readFileSync(`/proc/${id}/${file}`, 'latin1');
    } catch {
      return '';
    }
  };
  return readdirSync('/proc').filter(
    (id) =>
      read(id, 'status').includes(`\nPPid:\t${pid}\n`) &&
      read(id, 'cmdline').includes('pam/helper.js'),
  );
}
