import { Injectable } from '@nestjs/common';
import type { Actor } from '../../audit/actor.js';
import { AuditLog } from '../../audit/audit-log.js';
import { Clock } from '../../runtime/clock.js';
import { refusal } from '../../runtime/errors.js';
import { Tally } from '../../runtime/tally.js';
import { Database } from '../../storage/database.js';
import type { Transaction } from '../../storage/sql.js';
import { AccessTokens, type Grant, type Tokens } from '../../tokens/access-tokens.js';
import { RefreshTokens } from '../../tokens/refresh-tokens.js';
import { Sessions } from '../../tokens/sessions.js';
import { obstacleError, obstacleTo, usableUntil, type Obstacle } from '../../users/account-state.js';
import { findAccount, targetOf } from '../../users/user-store.js';
import type { User } from '../../users/user.entity.js';
import { PasswordCheck, wrongCredentials } from './password-check.js';

/** Who has been identified, and how. */
export interface Identified {
  userId: string;
  method: 'password' | 'signup' | 'code';
  /** The hash against which a password was checked. */
  passwordHash?: string | null;
}

/** Turns an identified user into a session and its tokens. */
@Injectable()
export class Admission {
  constructor(
    private readonly database: Database,
    private readonly sessions: Sessions,
    private readonly refreshTokens: RefreshTokens,
    private readonly accessTokens: AccessTokens,
    private readonly passwords: PasswordCheck,
    private readonly audit: AuditLog,
    private readonly clock: Clock,
    private readonly tally: Tally,
  ) {}

  async admit(identified: Identified, by: Actor): Promise<Tokens> {
    const outcome = await this.database.transaction((tx) => this.open(tx, identified, by));
    if ('obstacle' in outcome) {
      await this.passwords.recordFailure(outcome.user, outcome.obstacle, by);
      throw obstacleError(outcome.obstacle);
    }
    this.tally.logins.succeeded++;
    return this.accessTokens.issue(outcome);
  }

  private async open(
    tx: Transaction,
    identified: Identified,
    by: Actor,
  ): Promise<Grant | { user: User; obstacle: Obstacle }> {
    const { userId, method, passwordHash } = identified;
    const now = this.clock.now();
    // With the row locked, a password change either comes first and is seen here, or comes after and ends this session.
    const user = await findAccount(tx, { id: userId }, { lock: true });
    if (passwordHash !== undefined && user?.passwordHash !== passwordHash) {
      throw wrongCredentials('the password was changed, or the user deleted, while it was being checked');
    }
    if (!user) throw refusal('not_found', 'There is no such user.');
    const obstacle = obstacleTo(user, now);
    if (obstacle) return { user, obstacle };

    await tx.run('UPDATE gatehouse_users SET last_login_at = ? WHERE id = ?', [now, userId]);
    const { sessionId, endsAt } = await this.sessions.open(tx, userId, by);
    const target = targetOf(user);
    await this.audit.record(tx, {
      type: 'login.succeeded',
      by,
      actor: target,
      target,
      details: { sessionId, method },
    });
    const refreshToken = await this.refreshTokens.add(tx, sessionId);
    return { sessionId, userId, endsAt: Math.min(endsAt, usableUntil(user)), refreshToken };
  }
}
