import type * as NodeCrypto from '@otplib/plugin-crypto-node';
import type * as Otplib from 'otplib';
import { requirePackage } from '../../text/commonjs.js';

function load() {
  const { createGuardrails, generateSync, ScureBase32Plugin } = requirePackage(
    'otplib',
  ) as typeof Otplib;
  const { NodeCryptoPlugin } = requirePackage('@otplib/plugin-crypto-node') as typeof NodeCrypto;
  return {
    generateSync,
    base32: new ScureBase32Plugin(),
    crypto: new NodeCryptoPlugin(),
    // Lengths are checked when a token is made.
    guardrails: createGuardrails({ MIN_SECRET_BYTES: 1, MAX_SECRET_BYTES: 1024 }),
  };
}

let loaded: ReturnType<typeof load> | undefined;

/** The parts of otplib that we use. They are loaded on first use, since most processes need none. */
export function otplib(): ReturnType<typeof load> {
  return (loaded ??= load());
}
