import { Controller } from '@nestjs/common';
import type { Caller } from '../access/principal.js';
import { Actors } from '../audit/actors.js';
import { InjectSettings, type Settings } from '../config/settings.js';
import { Endpoint, type Exchange } from '../http/endpoint.js';
import { PageQuery, type Page } from '../http/paging.js';
import { FLAG, objectOf, pageOf } from '../http/schemas.js';
import { Clock } from '../runtime/clock.js';
import { Database } from '../storage/database.js';
import { refuseUnlessFreshLogin, refuseUnlessLogin } from '../users/delegation.js';
import { refuseUnlessRecentLogin } from './recent-login.js';
import type { SessionInfo } from './session-list.js';
import { SESSION_FIELDS } from './sessions.controller.js';
import { Sessions } from './sessions.js';
import { TokensService } from './tokens.service.js';

type OwnSession = SessionInfo & { current: boolean };

const OWN_SESSIONS = pageOf(objectOf<OwnSession>({ ...SESSION_FIELDS, current: FLAG }));

@Controller()
export class OwnSessionsController {
  constructor(
    @InjectSettings() private readonly settings: Settings,
    private readonly tokens: TokensService,
    private readonly sessions: Sessions,
    private readonly actors: Actors,
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  @Endpoint('GET', 'sessions', { summary: 'List your sessions', input: PageQuery, returns: OWN_SESSIONS })
  async list({ input, principal }: Exchange<PageQuery>): Promise<Page<OwnSession>> {
    refuseUnlessLogin({ principal });
    const { items, next } = await this.tokens.listSessions({ ...input, userId: principal.id });
    return {
      items: items.map((session) => ({ ...session, current: session.id === principal.sessionId })),
      next,
    };
  }

  @Endpoint('DELETE', 'sessions', { summary: 'End all your sessions, this one included', status: 204 })
  async endAll({ principal, request }: Exchange): Promise<void> {
    refuseUnlessLogin({ principal });
    await this.refuseEndingOthers(principal);
    return this.sessions.endAllOf(principal.id, this.actors.of(request));
  }

  @Endpoint('DELETE', 'sessions/:id', { summary: 'End one of your sessions', status: 204 })
  async end({ params, principal, request }: Exchange): Promise<void> {
    refuseUnlessLogin({ principal });
    if (params.id !== principal.sessionId) await this.refuseEndingOthers(principal);
    return this.sessions.end(params.id, 'revoked', this.actors.of(request), principal.id);
  }

  private async refuseEndingOthers(principal: Caller): Promise<void> {
    if (!this.settings.sessions.endNeedsRecentLogin) return;
    refuseUnlessFreshLogin({ principal });
    await this.database.use((sql) => refuseUnlessRecentLogin(sql, principal, this.clock.now()));
  }
}
