import type { Request } from '../message.js';
import { basic, type Handshake, type Login } from './handshake.js';

/** Starts HTTP authentication in the login's scheme, and loads only that scheme's code. */
export async function startHandshake(login: Login, request: Request): Promise<Handshake> {
  if (login.scheme === 'Basic') return { first: basic(login), answer: () => undefined };
  if (login.scheme === 'Digest') return (await import('./digest.js')).digest(login, request);
  if (login.scheme === 'NTLM') return (await import('./ntlm.js')).ntlm(login);
  return (await import('./negotiate.js')).negotiate(login, request);
}
