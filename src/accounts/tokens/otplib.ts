import type * as NodeCrypto from '@otplib/plugin-crypto-node';
import type * as Otplib from 'otplib';
import { requirePackage } from '../../text/commonjs.js';

interface Parts {
  readonly generateSync: typeof Otplib.generateSync;
  readonly base32: Otplib.ScureBase32Plugin;
  readonly crypto: NodeCrypto.NodeCryptoPlugin;
  readonly guardrails: ReturnType<typeof Otplib.createGuardrails>;
}

function load(): Parts {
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

let loaded: Parts | undefined;

/** The parts of otplib that we use. They are loaded on first use, since most processes need none. */
export function otplib(): Parts {
  return (loaded ??= load());
}
