import { Injectable } from '@nestjs/common';
import type { Principal } from '../access/principal.js';
import { Actors } from '../audit/actors.js';
import { parseInput } from '../http/input.js';
import type { HttpRequest } from '../http/request.js';
import type { Tokens } from '../tokens/access-tokens.js';
import { Sessions } from '../tokens/sessions.js';
import { Admission } from './login/admission.js';
import { LocalStrategy } from './login/local.strategy.js';
import { Credentials } from './login/login.input.js';

/** Logs users in and out from code. Pass the HTTP request, for the throttle and the audit log to know its address. */
@Injectable()
export class AuthService {
  /** @internal */
  constructor(
    private readonly local: LocalStrategy,
    private readonly admission: Admission,
    private readonly sessions: Sessions,
    private readonly actors: Actors,
  ) {}

  /** Does what `POST /auth/login` does, and rejects with the same exceptions. */
  async login(username: string, password: string, request?: object): Promise<Tokens> {
    parseInput(Credentials, { username, password });
    const by = { ...this.actors.of(request as HttpRequest | undefined), principal: undefined };
    const { id, passwordHash } = await this.local.check(username, password, by);
    return this.admission.admit({ userId: id, method: 'password', passwordHash }, by);
  }

  /** For a user whom the app has identified by its own means. The account's state still counts. */
  loginAs(userId: string, request?: object): Promise<Tokens> {
    return this.admission.admit(
      { userId, method: 'code' },
      this.actors.of(request as HttpRequest | undefined),
    );
  }

  /** Ends the principal's session, if it has one. */
  async logout(principal: Principal, request?: object): Promise<void> {
    if (principal.sessionId === null) return;
    const by = { ...this.actors.of(request as HttpRequest | undefined), principal };
    await this.sessions.end(principal.sessionId, 'logout', by);
  }
}
