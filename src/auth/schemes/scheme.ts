import type { Denial } from '../../access/decision.js';
import type { Verified } from '../../tokens/credential-cache.js';
import type { Call } from '../call.js';

/** One way in which a request carries its credential. */
export interface Scheme {
  /** Runs on every request, so it must be cheap. The result is the key under which the outcome is cached. */
  credentialOf(call: Call): string | undefined;

  /** Runs when the credential is not cached. Rejects only when it cannot tell. */
  verify(credential: string, call: Call): Promise<Verified | Denial>;

  /** For `WWW-Authenticate`. `refusal` is what `verify` said, if this scheme was tried. */
  challenge(refusal?: Denial): string;

  /** An OpenAPI Security Scheme Object. */
  readonly openApi: object;
}
