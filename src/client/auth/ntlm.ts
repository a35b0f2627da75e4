import { requirePackage } from '../../text/commonjs.js';
import { splitOnce } from '../../text/decode.js';
import type { Handshake, Login } from './handshake.js';

interface Challenge {
  readonly version: number;
  readonly targetInfo?: object;
}

interface Messages {
  createType1Message(workstation: string, domain: string): string;
  decodeType2Message(text: string): Challenge;
  createType3Message(
    challenge: Challenge,
    username: string,
    password: string,
    workstation: string,
    domain: string | undefined,
  ): string;
}

const FLAGS_AT = 12;
const UNICODE = 1;
const VERSION_BYTES = 8;

/** Makes room for the Version field, which the library leaves out and gss-ntlmssp 1.2 insists on. */
function withVersion(header: string, headBytes: number, offsetsAt: readonly number[]): Buffer {
  const message = Buffer.from(header.replace('NTLM ', ''), 'base64');
  for (const at of offsetsAt)
    message.writeUInt32LE(Math.max(headBytes, message.readUInt32LE(at)) + VERSION_BYTES, at);
  return Buffer.concat([
    message.subarray(0, headBytes),
    Buffer.alloc(VERSION_BYTES),
    message.subarray(headBytes),
  ]);
}

/** The client's side of NTLM authentication. */
export function ntlm(login: Login): Handshake {
  const messages = requirePackage('@ewsjs/ntlm-client/lib/ntlm.js') as Messages;
  const [domain, username] = splitOnce(login.username, '\\') ?? [login.domain, login.username];
  // The library offers only the OEM character set, in which most names cannot be written.
  const opening = withVersion(messages.createType1Message('', ''), 32, [20, 28]);
  opening.writeUInt32LE(opening.readUInt32LE(FLAGS_AT) | UNICODE, FLAGS_AT);
  let hasAnswered = false;
  return {
    first: `NTLM ${opening.toString('base64')}`,
    answer([token]) {
      if (!token || hasAnswered) return undefined;
      hasAnswered = true;
      const challenge = messages.decodeType2Message(token);
      // Whoever sees an NTLMv1 response can work out the password's hash.
      if (challenge.version !== 2 || !challenge.targetInfo)
        throw new Error('the server offers only NTLMv1, which would give the password away');
      const proof = messages.createType3Message(challenge, username, login.password, '', domain);
      return `NTLM ${withVersion(proof, 64, [16, 24, 32, 40, 48, 56]).toString('base64')}`;
    },
  };
}
