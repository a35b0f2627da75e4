import { authorization } from './authorization.js';
import { clientCredentials } from './client-credentials.js';
import { clientMetadata } from './client-metadata.js';
import { consent } from './consent.js';
import { deviceAuthorization } from './device-authorization.js';
import { deviceVerification } from './device-verification.js';
import { endSession } from './end-session.js';
import { errorReplies } from './errors.js';
import type { Feature } from './feature.js';
import { secretGuessing } from './guessing.js';
import { introspection } from './introspection.js';
import { protocol } from './protocol.js';
import { revocation } from './revocation.js';
import { tokens } from './tokens.js';
import { userinfo } from './userinfo.js';

/** All that the provider does. Where two set one value, the later wins. */
export const FEATURES: readonly Feature[] = [
  protocol,
  errorReplies,
  clientMetadata,
  authorization,
  consent,
  tokens,
  userinfo,
  endSession,
  deviceAuthorization,
  deviceVerification,
  clientCredentials,
  introspection,
  revocation,
  secretGuessing,
];
