import { errors } from 'oidc-provider';
import type { Reply } from '../reply/reply.js';

/** Stops an authorization request, and answers it with one of our pages or a redirect to one. */
export class Interruption extends errors.InteractionRequired {
  override allow_redirect = false;

  constructor(readonly reply: Reply) {
    super();
  }
}
