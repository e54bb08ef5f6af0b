import type { Principal } from '../access/principal.js';
import type { HttpRequest } from '../http/request.js';

/**
 * Who asks for a change, and from where. With a `principal`, the change is limited to what that principal holds.
 * Without one, it is the app's own and is trusted.
 */
export interface Actor {
  readonly principal?: Principal;
  readonly address?: string;
  readonly userAgent?: string;
  /** @internal */
  readonly request?: HttpRequest;
}
