import { Injectable } from '@nestjs/common';
import { denied, type Denial } from '../access/decision.js';
import { Caller } from '../access/principal.js';
import { Clock } from '../runtime/clock.js';
import { messageOf, readRefusal } from '../runtime/errors.js';
import type { Eventually } from '../runtime/eventually.js';
import { Tally } from '../runtime/tally.js';
import { ChangeFeed } from '../storage/feed/change-feed.js';
import type { Call } from './call.js';
import type { NamedScheme } from './schemes/scheme-registry.js';

/** A credential that did not pass. */
export type Rejection = Denial & { readonly by?: NamedScheme };

/** Undefined when the call bears no credential for any of the schemes. */
export type Authentication = Caller | Rejection | undefined;

/** Finds out who is calling. */
@Injectable()
export class Authenticator {
  constructor(
    private readonly feed: ChangeFeed,
    private readonly clock: Clock,
    private readonly tally: Tally,
  ) {}

  /** For a credential seen before: one look-up in memory, and no promise. Never throws or rejects. */
  authenticate(call: Call, schemes: readonly NamedScheme[]): Eventually<Authentication> {
    for (const { scheme, cache } of schemes) {
      const credential = scheme.credentialOf(call);
      if (credential === undefined) continue;
      const now = this.clock.now();
      const principal = this.feed.isTrusted(now) ? cache.get(credential, now) : undefined;
      if (principal === undefined) return this.lookUp(call, schemes);
      this.tally.cache.hit++;
      return principal;
    }
    return undefined;
  }

  private async lookUp(call: Call, schemes: readonly NamedScheme[]): Promise<Authentication> {
    try {
      // A miss needs the lease too: the role graph and the signing keys are cached as well.
      await this.feed.ensureTrusted();
      let rejection: Rejection | undefined;
      for (const named of schemes) {
        const outcome = await this.tryScheme(call, named);
        if (outcome instanceof Caller) return outcome;
        if (outcome) rejection ??= { ...outcome, by: named };
      }
      return rejection;
    } catch (error) {
      return denied('store_unavailable', readRefusal(error)?.detail ?? messageOf(error));
    }
  }

  private tryScheme(call: Call, { scheme, cache }: NamedScheme): Eventually<Authentication> {
    const credential = scheme.credentialOf(call);
    if (credential === undefined) return undefined;
    const cached = cache.get(credential, this.clock.now());
    this.tally.cache[cached ? 'hit' : 'miss']++;
    return cached ?? cache.fill(credential, () => scheme.verify(credential, call));
  }
}
