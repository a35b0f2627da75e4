import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Accounts } from '../accounts/passwords.js';
import { loadConfiguration } from '../config/load.js';
import { createKeys } from '../credentials/keys.js';
import { packagePath, packageText } from '../text/package-file.js';
import { print, tell } from './plumbing/terminal.js';

const STARTER = 'config/starter';
const ADMINISTRATOR = 'admin';

function write(path: string, starterFile: string): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  writeFileSync(path, packageText(`${STARTER}/${starterFile}`), { mode: 0o600, flush: true });
}

/** Makes all that a first sign-in needs around `file`, and keeps whatever is there already. */
export async function initialise(file: string): Promise<void> {
  if (existsSync(file)) throw new Error(`${file} exists already, so nothing is changed`);
  // The file gets its name last, so that a run which is cut short can be repeated.
  const draft = `${file}.draft`;
  write(draft, 'dacs.conf');
  const { jurisdictions, problems, stores } = loadConfiguration({
    file: draft,
    env: process.env,
    warn: tell,
  });
  problems.throwIfAny();
  for (const jurisdiction of jurisdictions) {
    for (const name of readdirSync(packagePath(STARTER), { recursive: true, encoding: 'utf8' })) {
      const path = join(jurisdiction.home, name);
      if (
        name !== 'dacs.conf' &&
        statSync(packagePath(`${STARTER}/${name}`)).isFile() &&
        !existsSync(path)
      )
        write(path, name);
    }
    const keys = jurisdiction.store('federation_keys');
    if ((await keys.keys()).length === 0) await createKeys(keys);
    const accounts = Accounts.of(jurisdiction);
    const password = (await accounts.find(ADMINISTRATOR))
      ? undefined
      : randomBytes(15).toString('base64url').replace(/[-_]/g, 'x');
    if (password) await accounts.add(ADMINISTRATOR, password);
    print(
      `Created ${file}\n\n  Username: ${ADMINISTRATOR}\n  Password: ${password ?? '(as it was)'}\n`,
    );
    if (password) print('The password is shown only this once.');
    print('Sign in, and manage users in the console at /admin.');
  }
  await stores.close();
  renameSync(draft, file);
}
