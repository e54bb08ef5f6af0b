import { Injectable } from '@nestjs/common';
import type { Actor } from '../audit/actor.js';
import { parseInput } from '../http/input.js';
import type { Page } from '../http/paging.js';
import { Clock } from '../runtime/clock.js';
import { Database } from '../storage/database.js';
import { AccessTokens, type Tokens } from './access-tokens.js';
import { RefreshRequest } from './refresh.input.js';
import { RefreshTokens } from './refresh-tokens.js';
import { listSessions, SessionQuery, type SessionInfo } from './session-list.js';
import { Sessions } from './sessions.js';
import { SigningKeys } from './signing-keys.js';

/** Sessions, their tokens, and signing keys. An ending holds on every node when its promise resolves. */
@Injectable()
export class TokensService {
  /** @internal */
  constructor(
    private readonly database: Database,
    private readonly sessions: Sessions,
    private readonly refreshTokens: RefreshTokens,
    private readonly accessTokens: AccessTokens,
    private readonly keys: SigningKeys,
    private readonly clock: Clock,
  ) {}

  async refresh(refreshToken: string, by: Actor = {}): Promise<Tokens> {
    parseInput(RefreshRequest, { refresh_token: refreshToken });
    return this.accessTokens.issue(await this.refreshTokens.rotate(refreshToken, by));
  }

  /** Who is logged in now, newest first. */
  async listSessions(query: SessionQuery = {}): Promise<Page<SessionInfo>> {
    const checked = parseInput(SessionQuery, query);
    return this.database.use((sql) => listSessions(sql, checked, this.clock.now()));
  }

  endSession(sessionId: string, by: Actor = {}): Promise<void> {
    return this.sessions.end(sessionId, 'revoked', by);
  }

  endSessionsOf(userId: string, by: Actor = {}): Promise<void> {
    return this.sessions.endAllOf(userId, by);
  }

  /** Signs with a new key from now on, and logs nobody out. Resolves to the key's id. */
  rotateKeys(by: Actor = {}): Promise<string> {
    return this.keys.rotate(by);
  }
}
