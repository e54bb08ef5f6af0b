import { Injectable } from '@nestjs/common';
import { denied, foreign, type Denial } from '../../../access/decision.js';
import type { Terms } from '../../../access/terms.js';
import { InjectSettings, type Settings } from '../../../config/settings.js';
import { isId } from '../../../http/field.js';
import { Clock } from '../../../runtime/clock.js';
import { quoted, textsIn } from '../../../runtime/json.js';
import { Database } from '../../../storage/database.js';
import { AccessTokens, OPAQUE_PREFIX, type Restrictions } from '../../../tokens/access-tokens.js';
import { verifiedAs, type Verified } from '../../../tokens/credential-cache.js';
import { isSecretToken } from '../../../tokens/secret-token.js';
import { loadOpaqueToken, loadSession, type LiveSession } from '../../../tokens/session-store.js';
import { Sessions } from '../../../tokens/sessions.js';
import { SingleUses } from '../../../tokens/single-uses.js';
import { ProviderRegistry } from '../../providers/provider-registry.js';
import { withoutWord } from '../credential-header.js';
import { JwtStrategy } from './jwt.strategy.js';

type Claims = Record<string, unknown>;

/** What a scheme asks of a token, besides being ours. */
interface Wanted {
  audience?: string;
  providers?: readonly string[];
}

interface Found {
  claims: Claims;
  session: LiveSession | string;
}

/** Checks one of our access tokens, of either format, with one query. */
@Injectable()
export class AccessTokenCheck {
  constructor(
    @InjectSettings() private readonly settings: Settings,
    private readonly database: Database,
    private readonly jwts: JwtStrategy,
    private readonly accessTokens: AccessTokens,
    private readonly sessions: Sessions,
    private readonly singleUses: SingleUses,
    private readonly providers: ProviderRegistry,
    private readonly clock: Clock,
  ) {}

  mayBeOurs(token: string, claimedIssuer: unknown): boolean {
    return (
      this.settings.database !== null &&
      (claimedIssuer === this.settings.issuer || isSecretToken(token, OPAQUE_PREFIX))
    );
  }

  /** `credential` may begin with its word. */
  async check(credential: string, scheme: string, wanted: Wanted): Promise<Verified | Denial> {
    const token = withoutWord(credential);
    const isOpaque = isSecretToken(token, OPAQUE_PREFIX);
    const found = await (isOpaque ? this.findOpaque(token, wanted) : this.findJwt(token, wanted));
    if ('granted' in found) return found;
    const { claims, session } = found;
    if (typeof session === 'string') return denied('session_ended', session);
    if (session.user.id !== claims.sub)
      return denied('invalid_token', `session ${session.id} does not belong to the token's subject`);
    const objection = await this.providers.objectionTo(session.user, wanted.providers);
    if (objection) return objection;

    const endsAt = Math.min(session.endsAt, (claims.exp as number) * 1000);
    const validUntil = Math.min(endsAt, await this.sessions.recordUse(session));
    const terms = this.termsOf(claims, session, endsAt);
    // The credential is kept anyway, as the cache's key.
    return verifiedAs(session.user, validUntil, {
      scheme,
      sessionId: session.id,
      claims: isOpaque ? claims : credential,
      terms,
    });
  }

  private async findJwt(token: string, wanted: Wanted): Promise<Found | Denial> {
    const signed = await this.jwts.check(token);
    if ('granted' in signed) return signed;
    const { claims } = signed;
    return (
      this.faultIn(claims, wanted) ?? {
        claims,
        session: await this.database.use((sql) => loadSession(sql, claims.sid as string, this.clock.now())),
      }
    );
  }

  private async findOpaque(token: string, wanted: Wanted): Promise<Found | Denial> {
    const found = await this.database.use((sql) => loadOpaqueToken(sql, token, this.clock.now()));
    return found ? (this.faultIn(found.claims, wanted) ?? found) : foreign('the opaque token is unknown');
  }

  private faultIn(
    { iss, aud, sub, sid, exp }: Claims,
    { audience = this.accessTokens.audience }: Wanted,
  ): Denial | undefined {
    const { issuer } = this.settings;
    if (iss !== issuer) return foreign(`the issuer is ${quoted(iss)}, not ${quoted(issuer)}`);
    if (!textsIn(aud).includes(audience))
      return foreign(`the audience is ${quoted(aud)}, not ${quoted(audience)}`);
    if (!isId(sub) || !isId(sid) || typeof exp !== 'number')
      return denied('invalid_token', 'the token lacks a well-formed sub, sid or exp');
    const age = this.clock.now() / 1000 - exp;
    return age >= 0 ? denied('token_expired', `the token expired ${Math.round(age)} s ago`) : undefined;
  }

  private termsOf(claims: Claims & Restrictions, session: LiveSession, endsAt: number): Terms | undefined {
    const { aud, addr, narrowed, authorities, once } = claims;
    const at = (narrowed ? claims.mfa_at : session.secondFactorAt) ?? undefined;
    if (!narrowed && addr === undefined && at === undefined) return undefined;
    const audience = aud === this.accessTokens.audience ? undefined : aud;
    return {
      limit: authorities,
      secondFactor: at === undefined ? undefined : { at, clock: this.clock },
      derivation: narrowed && {
        isNarrowed: true,
        endsAt,
        audience,
        isBoundToAddress: addr !== undefined,
        isForOneUse: once,
      },
      admit: addr !== undefined || once ? this.conditionsOf(claims) : undefined,
    };
  }

  private conditionsOf({ addr, once, jti, exp }: Claims & Restrictions): Terms['admit'] {
    return (presentation) => {
      // The address comes first, so that a thief elsewhere cannot use the token up.
      if (addr !== undefined && presentation.address !== addr) {
        return denied(
          'invalid_token',
          `the token is bound to ${addr}, and came from ${presentation.address}`,
        );
      }
      if (!once) return undefined;
      return this.singleUses
        .spendOn(presentation, `token ${jti as string}`, (exp as number) * 1000)
        .then((isFirst) =>
          isFirst ? undefined : denied('invalid_token', 'the token was for one use, and has been used'),
        );
    };
  }
}
