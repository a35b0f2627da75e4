import { createHmac, randomBytes } from 'node:crypto';
import { SRP, SrpClient, SrpServer, type SrpParams } from 'fast-srp-hap';
import { sameBytes } from '../../text/constant-time.js';

// SRP-6a, with every number in hexadecimal.

/** The 2048-bit group of RFC 5054, with SHA-256. */
const GROUP: SrpParams = SRP.params[2048];

const bytes = (hex: string): Buffer => Buffer.from(hex, 'hex');

export interface Verifier {
  readonly username: string;
  readonly salt: string;
  readonly verifier: string;
}

/** Its first byte is never zero, which the library would warn of. */
export function newExponent(): string {
  return `01${randomBytes(32).toString('hex')}`;
}

export function verifierOf(
  username: string,
  secret: string,
  salt: string,
  group = GROUP,
): Verifier {
  return {
    username,
    salt,
    verifier: SRP.computeVerifier(
      group,
      bytes(salt),
      Buffer.from(username),
      Buffer.from(secret),
    ).toString('hex'),
  };
}

export interface Agreement {
  readonly key: string;
  readonly clientProof: string;
  readonly serverProof: string;
}

export function serverSide(
  { username, salt, verifier }: Verifier,
  exponent: string,
  group = GROUP,
): { B: string; agree(A: string, clientProof: string): Agreement | undefined } {
  const server = new SrpServer(
    group,
    { username, salt: bytes(salt), verifier: bytes(verifier) },
    bytes(exponent),
  );
  return {
    B: server.computeB().toString('hex'),
    agree(A, clientProof) {
      try {
        server.setA(bytes(A));
      } catch {
        return undefined;
      }
      // Not checkM1(), which does not compare in constant time.
      if (!server._M1 || !sameBytes(server._M1, bytes(clientProof))) return undefined;
      return {
        clientProof,
        key: server.computeK().toString('hex'),
        serverProof: server.computeM2().toString('hex'),
      };
    },
  };
}

export function clientSide(
  username: string,
  secret: string,
  { salt, B }: Record<'salt' | 'B', string>,
  exponent: string,
  group = GROUP,
): Omit<Agreement, 'serverProof'> & { A: string; accepts: (serverProof: string) => boolean } {
  const client = new SrpClient(
    group,
    bytes(salt),
    Buffer.from(username),
    Buffer.from(secret),
    bytes(exponent),
  );
  client.setB(bytes(B));
  return {
    A: client.computeA().toString('hex'),
    key: client.computeK().toString('hex'),
    clientProof: client.computeM1().toString('hex'),
    accepts(serverProof) {
      try {
        client.checkM2(bytes(serverProof));
        return true;
      } catch {
        return false;
      }
    },
  };
}

/** Ties a statement to an agreed key. */
export function signed(key: string, ...statement: string[]): string {
  return createHmac('sha256', bytes(key)).update(JSON.stringify(statement)).digest('hex');
}
