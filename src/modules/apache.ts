import { hash } from 'node:crypto';
import { schemeOf } from '../accounts/hashes/hashes.js';
import {
  decoyFor,
  digestFields,
  matchesSecret,
  parseApacheFile,
  secretOf,
  type ApacheFile,
} from '../accounts/htpasswd.js';
import { keyword, path, text } from '../config/types.js';
import { WatchedFile } from '../store/watched-file.js';
import { sameBytes } from '../text/constant-time.js';
import { messageOf } from '../text/messages.js';
import { authModule, verdict, type AuthCall } from './module.js';

const MAX_CACHED_FILES = 64;
const files = new Map<string, WatchedFile<ApacheFile>>();

function read(name: string): ApacheFile {
  const watched = files.get(name) ?? new WatchedFile(name, parseApacheFile);
  const file = watched.read();
  if (!file) throw new Error(`${name} does not exist`);
  if (!files.has(name) && files.size >= MAX_CACHED_FILES) files.clear();
  files.set(name, watched);
  return file;
}

async function htpasswdObjection(
  { username, password, log }: AuthCall,
  name: string,
): Promise<string | undefined> {
  const file = read(name);
  const entry = file.byUser.get(username)?.[0];
  const secret = entry && secretOf(entry.rest);
  if (!secret || secret.kind === 'unusable') {
    if (entry)
      log.write(
        'warn',
        `${name}:${entry.line}: the hash of "${username}" is locked, damaged or unknown`,
      );
    await matchesSecret(password, secretOf(decoyFor(file, username)?.rest ?? ''));
    return entry ? 'the account has no usable hash' : 'unknown user';
  }
  if (await matchesSecret(password, secret)) return undefined;
  const { maxBytes = Infinity, name: scheme } = schemeOf(secret.text) ?? {};
  if (Buffer.byteLength(password) <= maxBytes) return 'wrong password';
  return `the password is longer than the ${maxBytes} bytes that a ${scheme} hash can check`;
}

// Realms are separate sets of users, so a line of any realm will not do.
function onlyRealm(name: string): string {
  const [realm, other] = new Set(
    read(name).entries.flatMap((entry) => digestFields(entry)?.realm ?? []),
  );
  if (other !== undefined)
    throw new Error(`${name} has several realms; choose one with AUTH_REALM`);
  return realm ?? '';
}

function htdigestObjection(
  { username, password }: AuthCall,
  name: string,
  realm = onlyRealm(name),
): string | undefined {
  const lines = read(name).byUser.get(username) ?? [];
  const stored = lines.map(digestFields).find((fields) => fields?.realm === realm)?.hash;
  if (sameBytes(hash('md5', `${username}:${realm}:${password}`), stored ?? '')) return undefined;
  return stored === undefined ? 'unknown user' : 'wrong password';
}

export const apache = authModule({
  name: 'local_apache_authenticate',
  shortName: 'apache',
  summary:
    "Files made by Apache's `htpasswd` (bcrypt, MD5, SHA-256, SHA-512, SHA-1, crypt and plain text) and `htdigest`. Edits apply at once.",
  styles: ['password', 'digest'],
  options: {
    AUTH_MODULE: {
      type: keyword({
        mod_auth: 'htpasswd',
        htpasswd: 'htpasswd',
        mod_auth_digest: 'htdigest',
        htdigest: 'htdigest',
      }),
      required: true,
      meaning: 'The kind of file.',
    },
    AUTH_FILE: {
      type: path,
      required: true,
      meaning: 'The file, on the host that runs the module.',
    },
    AUTH_REALM: { type: text, meaning: 'The realm to use, if an htdigest file has several.' },
  },
  check({ AUTH_MODULE, AUTH_FILE, AUTH_REALM }) {
    try {
      if (AUTH_MODULE === 'htdigest' && AUTH_REALM === undefined) onlyRealm(AUTH_FILE);
      return read(AUTH_FILE).unreadable.map(
        (line) => `${AUTH_FILE}:${line} is not a user:hash line`,
      );
    } catch (error) {
      return [messageOf(error)];
    }
  },
  async authenticate(call, { AUTH_MODULE, AUTH_FILE, AUTH_REALM }) {
    const objection =
      AUTH_MODULE === 'htdigest'
        ? htdigestObjection(call, AUTH_FILE, AUTH_REALM)
        : await htpasswdObjection(call, AUTH_FILE);
    return verdict(call.username, objection);
  },
});
