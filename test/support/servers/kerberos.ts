import { temporaryFolder, writeFiles } from '../cleanup.js';
import { freePort } from '../http.js';
import { isListening, launch, output } from '../processes.js';

export const REALM = 'EXAMPLE.TEST';

/** A KDC that knows ada, robot (in robot.keytab) and HTTP/localhost (in http.keytab). */
export async function startKdc(password: string) {
  const [folder, port] = [temporaryFolder(), await freePort()];
  const lines = [
    `[libdefaults]\ndefault_realm = ${REALM}\ndns_lookup_kdc = false\ndns_lookup_realm = false\ndns_canonicalize_hostname = false\nqualify_shortname = ""\nrdns = false\nudp_preference_limit = 1`,
    `[kdcdefaults]\nkdc_listen = 127.0.0.1:${port}\nkdc_tcp_listen = 127.0.0.1:${port}`,
    `[realms]\n${REALM} = {\nkdc = 127.0.0.1:${port}\ndatabase_name = ${folder}/principal\nkey_stash_file = ${folder}/stash\n}`,
  ];
  writeFiles(folder, { 'krb5.conf': `${lines.join('\n')}\n` });
  const env = {
    KRB5_CONFIG: `${folder}/krb5.conf`,
    KRB5_KDC_PROFILE: `${folder}/krb5.conf`,
    KRB5CCNAME: `${folder}/tickets`,
    KRB5RCACHETYPE: 'none',
  };
  await output('kdb5_util', ['create', '-s', '-P', 'master'], { env });
  const input = [
    `addprinc -pw ${password} ada`,
    ...[
      ['robot', 'robot'],
      ['HTTP/localhost', 'http'],
    ].flatMap(([name, file]) => [
      `addprinc -randkey ${name}`,
      `ktadd -k ${folder}/${file}.keytab ${name}`,
    ]),
  ];
  await output('kadmin.local', [], { env, input: `${input.join('\n')}\n` });
  await launch('krb5kdc', ['-n'], { env }).until(() => isListening(port));
  await output('chmod', ['-R', 'a+rX', folder]);
  return { folder, env };
}
