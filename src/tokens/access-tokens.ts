import { randomBytes } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import { InjectSettings, type Settings } from '../config/settings.js';
import { Clock } from '../runtime/clock.js';
import { SigningKeys } from './signing-keys.js';

/** RFC 9068 §2.1: keeps any other JWT under the same key from passing as an access token. */
export const ACCESS_TOKEN_TYPE = 'at+jwt';

export interface Tokens {
  access_token: string;
  token_type: 'Bearer';
  /** Seconds. */
  expires_in: number;
  refresh_token: string;
}

/** A session, and the refresh token just made for it. */
export interface Grant {
  sessionId: string;
  userId: string;
  endsAt: number;
  refreshToken: string;
}

@Injectable()
export class AccessTokens {
  readonly audience: string;
  /** Our own, so that the options of an app's global JwtModule do not reach our tokens. */
  private readonly jwt = new JwtService();

  constructor(
    @InjectSettings() private readonly settings: Settings,
    private readonly keys: SigningKeys,
    private readonly clock: Clock,
  ) {
    this.audience = settings.tokens.audience ?? settings.issuer;
  }

  /** The token names a session and carries no authorities: those are looked up, so that they can change. */
  issue({ sessionId, userId, endsAt, refreshToken }: Grant): Tokens {
    const { issuer, tokens } = this.settings;
    const now = this.clock.now();
    const iat = Math.floor(now / 1000);
    const exp = Math.floor(Math.min(now + tokens.accessTtl, endsAt) / 1000);
    const jti = randomBytes(9).toString('base64url');
    const key = this.keys.active();
    const accessToken = this.jwt.sign(
      { iss: issuer, aud: this.audience, sub: userId, sid: sessionId, iat, exp, jti },
      {
        privateKey: key.signWith,
        algorithm: tokens.algorithm,
        header: { alg: tokens.algorithm, typ: ACCESS_TOKEN_TYPE, kid: key.id },
      },
    );
    return {
      access_token: accessToken,
      token_type: 'Bearer',
      expires_in: exp - iat,
      refresh_token: refreshToken,
    };
  }
}

/** The header (0) or the claims (1) of a JWT, unverified. Empty when they cannot be read. */
export function jwtPart(token: string, part: 0 | 1): Record<string, unknown> {
  try {
    const parsed: unknown = JSON.parse(Buffer.from(token.split('.', 2)[part] ?? '', 'base64url').toString());
    return typeof parsed === 'object' && parsed !== null ? (parsed as Record<string, unknown>) : {};
  } catch {
    return {};
  }
}
