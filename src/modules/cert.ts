import { readdirSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { path, text, yesNo } from '../config/types.js';
import { sameName } from '../names/identity.js';
import { usableProfile } from '../names/profile.js';
import { composed } from '../names/spelling.js';
import { authModule, rejected, type AuthCall, type AuthResult } from './plumbing/module.js';
import { findProgram, runProgram, warningsOf } from './plumbing/system.js';
import { valueIn } from './plumbing/wire.js';

const OWN_NAMES = ['SSL_CLIENT_S_DN_UID', 'SSL_CLIENT_S_DN_CN', 'SSL_CLIENT_S_DN_Email'];

function trustedFiles(folder: string): string[] {
  const files = readdirSync(folder)
    .filter((name) => /\.(pem|crt|cer|\d+)$/.test(name))
    .map((name) => join(folder, name));
  const found = files.filter((file) => statSync(file, { throwIfNoEntry: false })?.isFile());
  if (found.length === 0)
    throw new Error(`${folder} holds no certificate named *.pem, *.crt or *.cer, or by its hash`);
  return found;
}

async function mapped({ jurisdiction, args }: AuthCall, attribute: string): Promise<AuthResult> {
  const value = valueIn(args, attribute);
  if (!value) return rejected(`the certificate has no ${attribute}`);
  const itemType = ['certnamemap', 'certmap'].find((each) => jurisdiction.configuredStore(each));
  const username = itemType === undefined ? value : await jurisdiction.store(itemType).get(value);
  return username
    ? { kind: 'ok', username }
    : rejected(`${itemType ?? ''} has no entry for the certificate`);
}

/** A certificate must not let its holder be whoever they say. */
function unmapped({ jurisdiction, username, args }: AuthCall, allowsAny: boolean): AuthResult {
  const own = OWN_NAMES.flatMap((name) => valueIn(args, name) ?? []);
  if (username === '')
    return own[0] ? { kind: 'ok', username: own[0] } : rejected('the certificate names no user');
  const named = own.find((name) => sameName(composed(name), username, jurisdiction.naming));
  return allowsAny || named !== undefined
    ? { kind: 'ok', username: named ?? username }
    : rejected("USERNAME is not the certificate's UID, CN or e-mail address");
}

export const cert = authModule({
  name: 'local_cert_authenticate',
  shortName: 'cert',
  summary:
    'A client certificate that this server or a trusted proxy has verified, checked again with `openssl`. Credentials never outlive it. Its options may also be written as directives.',
  styles: ['certificate'],
  options: {
    CERT_CA_PATH: {
      type: path,
      required: true,
      meaning: 'A folder with the PEM certificates of the root and any intermediate authorities.',
    },
    CERT_NAME_ATTR: {
      type: text,
      meaning:
        'An `SSL_` variable. Its value is looked up in the item type `certnamemap` or `certmap`; without those it is the username itself.',
    },
    CERT_ANY_USERNAME: {
      type: yesNo,
      default: 'no',
      meaning:
        "Without CERT_NAME_ATTR: take any USERNAME, not just the certificate's UID, CN or e-mail address.",
    },
    CERT_DUMP_CLIENT: {
      type: path,
      meaning: 'Write each certificate to this file, for debugging.',
    },
    CERT_OPENSSL_PATH: { type: path, meaning: 'The openssl program, if it is not on the PATH.' },
  },
  check: ({ CERT_OPENSSL_PATH = 'openssl', CERT_CA_PATH }) =>
    warningsOf(
      () => findProgram(CERT_OPENSSL_PATH, 'openssl'),
      () => trustedFiles(CERT_CA_PATH),
    ),
  async authenticate(call, { CERT_OPENSSL_PATH = 'openssl', ...options }) {
    const input = valueIn(call.args, 'SSL_CLIENT_CERT');
    if (!input || valueIn(call.args, 'SSL_CLIENT_VERIFY') !== 'SUCCESS')
      return rejected('there is no verified client certificate');
    if (options.CERT_DUMP_CLIENT !== undefined)
      await writeFile(options.CERT_DUMP_CLIENT, input, { mode: 0o600 });
    // With -trusted, the system's own authorities do not count.
    const trusted = trustedFiles(options.CERT_CA_PATH).flatMap((file) => ['-trusted', file]);
    const args = [
      'verify',
      '-purpose',
      'sslclient',
      '-attime',
      String(Math.floor(call.jurisdiction.now() / 1000)),
      ...trusted,
    ];
    const { status, stderr } = await runProgram(
      findProgram(CERT_OPENSSL_PATH, 'openssl'),
      args,
      call.timeoutSecs,
      { input },
    );
    const reason = /^error \d+ at .*/m.exec(stderr)?.[0];
    if (reason !== undefined) return rejected(`openssl verify: ${reason}`);
    if (status !== 0) throw new Error(`openssl verify: ${stderr.split('\n')[0] ?? ''}`);
    const result =
      options.CERT_NAME_ATTR === undefined
        ? unmapped(call, options.CERT_ANY_USERNAME)
        : await mapped(call, options.CERT_NAME_ATTR);
    // With any username allowed, the certificate need not be about the user.
    if (result.kind !== 'ok' || options.CERT_ANY_USERNAME) return result;
    const [name, email] = ['CN', 'Email'].map((part) =>
      valueIn(call.args, `SSL_CLIENT_S_DN_${part}`),
    );
    return { ...result, profile: usableProfile({ name, email }) };
  },
});
