import type { ModuleRef } from '@nestjs/core';
import type { Denial } from '../../../access/decision.js';
import type { BearerSchemeOptions } from '../../../config/options.js';
import { jwtPart } from '../../../tokens/access-tokens.js';
import type { Verified } from '../../../tokens/credential-cache.js';
import type { Call } from '../../call.js';
import type { Scheme } from '../scheme.js';
import { JwtStrategy } from './jwt.strategy.js';

/** Our own access tokens, in a header (RFC 6750). */
export class BearerScheme implements Scheme {
  readonly openApi: object;
  private readonly header: string;
  /** The word and its space, or nothing. */
  private readonly lead: string;

  constructor(
    private readonly name: string,
    { header = 'Authorization', word }: BearerSchemeOptions,
    private readonly services: ModuleRef,
  ) {
    this.header = header.toLowerCase();
    word ??= this.header === 'authorization' ? 'Bearer' : undefined;
    this.lead = word ? `${word} ` : '';
    this.openApi =
      this.header === 'authorization' && word === 'Bearer'
        ? { type: 'http', scheme: 'bearer' }
        : { type: 'apiKey', in: 'header', name: header, description: `Send "${this.lead}<access token>".` };
  }

  credentialOf({ request }: Call): string | undefined {
    const value = request.headers[this.header];
    if (typeof value !== 'string' || value === '') return undefined;
    const { lead } = this;
    // The whole value is the key: a slice would have to be copied before it could be looked up.
    return value.startsWith(lead) || value.slice(0, lead.length).toLowerCase() === lead.toLowerCase()
      ? value
      : undefined;
  }

  async verify(credential: string): Promise<Verified | Denial> {
    const session = await this.services.get(JwtStrategy).check(tokenIn(credential));
    if ('granted' in session) return session;
    const { id: sessionId, userId: id, username: name, email, roles, endsAt } = session;
    // Bound, so that the cached token keeps nothing alive but the credential.
    const readClaims = claimsOfThis.bind(credential);
    const identity = { id, name, email, sessionId, scheme: this.name, provider: 'local', readClaims };
    return { identity, roles, validUntil: endsAt };
  }

  challenge(refusal?: Denial): string {
    return `${this.lead || 'Bearer '}realm="gatehouse"${refusal ? ', error="invalid_token"' : ''}`;
  }
}

function tokenIn(credential: string): string {
  return credential.replace(/^[\w-]+ +/, '');
}

function claimsOfThis(this: string): Record<string, unknown> {
  return jwtPart(tokenIn(this), 1);
}
