import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from './cleanup.js';
import { output } from './processes.js';

export const SERVER_NAMES = ['subjectAltName=DNS:localhost,DNS:*.example.com,IP:127.0.0.1'];

/** A certificate authority, made with openssl. */
export async function authority(name = 'Test CA', parent?: { certFile: string; keyFile: string }) {
  const folder = temporaryFolder();
  let count = 0;
  const make = async (subject: string, signer: typeof parent, extensions: string[], days = 30) => {
    const [certFile, keyFile] = ['pem', 'key'].map((ending) =>
      join(folder, `${count++}.${ending}`),
    );
    const signing = signer ? ['-CA', signer.certFile, '-CAkey', signer.keyFile] : [];
    const fixed =
      'req -x509 -utf8 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -config /dev/null'.split(
        ' ',
      );
    await output('openssl', [
      ...fixed,
      '-utf8',
      '-subj',
      subject,
      '-days',
      String(days),
      '-keyout',
      keyFile,
      '-out',
      certFile,
      ...signing,
      ...extensions.flatMap((each) => ['-addext', each]),
    ]);
    return {
      certFile,
      keyFile,
      cert: readFileSync(certFile, 'utf8'),
      key: readFileSync(keyFile, 'utf8'),
    };
  };
  const root = await make(`/CN=${name}`, parent, ['basicConstraints=critical,CA:TRUE']);
  const issue = (subject: string, extensions: string[] = [], days?: number) =>
    make(subject, root, ['basicConstraints=CA:FALSE', ...extensions], days);
  return { ...root, issue };
}
