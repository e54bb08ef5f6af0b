import { Injectable } from '@nestjs/common';
import { PassportStrategy } from '@nestjs/passport';
import { Strategy } from 'passport-jwt';
import { denied, type Denial } from '../../../access/decision.js';
import { InjectSettings, type Settings } from '../../../config/settings.js';
import { isId } from '../../../http/field.js';
import { Clock } from '../../../runtime/clock.js';
import { messageOf } from '../../../runtime/errors.js';
import { Database } from '../../../storage/database.js';
import { ACCESS_TOKEN_TYPE, AccessTokens, jwtPart } from '../../../tokens/access-tokens.js';
import { loadSession, type LiveSession } from '../../../tokens/session-store.js';
import { SigningKeys } from '../../../tokens/signing-keys.js';
import { ownPassport, runStrategy } from '../../run-strategy.js';

interface Presented {
  token: string;
  key: unknown;
}

const quoted = (value: unknown): string => (JSON.stringify(value) ?? 'none').slice(0, 200);

@Injectable()
export class JwtStrategy extends PassportStrategy(Strategy, 'jwt') {
  constructor(
    @InjectSettings() private readonly settings: Settings,
    private readonly keys: SigningKeys,
    private readonly database: Database,
    private readonly clock: Clock,
    { audience }: AccessTokens,
  ) {
    super({
      jwtFromRequest: ({ token }: Presented) => token,
      secretOrKeyProvider: ({ key }: Presented, _token, done) => done(null, key as Buffer),
      algorithms: [settings.tokens.algorithm],
      issuer: settings.issuer,
      audience,
      // Checked in `validate`, by our clock, where a token without `exp` is refused as well.
      ignoreExpiration: true,
    });
  }

  getPassportInstance(): typeof ownPassport {
    return ownPassport;
  }

  /** The token's session, with `endsAt` cut to the token's own life. */
  async check(token: string): Promise<LiveSession | Denial> {
    const { typ, alg, kid } = jwtPart(token, 0);
    const { algorithm } = this.settings.tokens;
    if (alg === undefined) return denied('invalid_token', 'the token is not a JWT');
    if (alg !== algorithm)
      return denied('invalid_token', `the algorithm is ${quoted(alg)}, not ${algorithm}`);
    if (typ !== ACCESS_TOKEN_TYPE)
      return denied('invalid_token', `the type is ${quoted(typ)}, not ${ACCESS_TOKEN_TYPE}`);
    const key = await this.keys.forVerifying(kid);
    if (!key) return denied('invalid_token', `the key ${quoted(kid)} is unknown or was retired`);

    const { user, info } = await runStrategy<LiveSession | Denial>(this, { token, key: key.verifyWith });
    return user ?? denied('invalid_token', causeOf(info, token));
  }

  async validate({ sub, sid, exp }: Record<string, unknown>): Promise<LiveSession | Denial> {
    if (!isId(sub) || !isId(sid) || typeof exp !== 'number') {
      return denied('invalid_token', 'the token lacks a well-formed sub, sid or exp');
    }
    const now = this.clock.now();
    if (now >= exp * 1000)
      return denied('token_expired', `the token expired ${Math.round(now / 1000 - exp)} s ago`);

    const session = await this.database.use((sql) => loadSession(sql, sid, now));
    if (typeof session === 'string') return denied('session_ended', session);
    if (session.userId !== sub)
      return denied('invalid_token', `session ${sid} does not belong to the token's subject`);
    session.endsAt = Math.min(session.endsAt, exp * 1000);
    return session;
  }
}

function causeOf(info: unknown, token: string): string {
  // A JSON parser's message would quote the token.
  if ((info as Error | undefined)?.name === 'SyntaxError') return 'the claims are not JSON';
  const message = messageOf(info);
  const claim = /^jwt (aud|iss)/.exec(message)?.[1];
  return claim ? `${message}; the token has ${quoted(jwtPart(token, 1)[claim])}` : message;
}
