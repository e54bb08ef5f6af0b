import { Controller } from '@nestjs/common';
import { Public } from '../../access/decorators.js';
import { Actors } from '../../audit/actors.js';
import { Endpoint, type Exchange } from '../../http/endpoint.js';
import type { Tokens } from '../../tokens/access-tokens.js';
import { RefreshRequest } from '../../tokens/refresh.input.js';
import { TokensService } from '../../tokens/tokens.service.js';
import { AuthService } from '../auth.service.js';
import { LoginRequest } from './login.input.js';
import { TOKENS } from './tokens.schema.js';

@Controller()
export class LoginController {
  constructor(
    private readonly auth: AuthService,
    private readonly tokens: TokensService,
    private readonly actors: Actors,
  ) {}

  @Public()
  @Endpoint('POST', 'login', { summary: 'Log in', input: LoginRequest, acceptsForm: true, returns: TOKENS })
  login({ input, request }: Exchange<LoginRequest>): Promise<Tokens> {
    return this.auth.login(input.username, input.password, request);
  }

  @Public()
  @Endpoint('POST', 'refresh', {
    summary: 'Get new tokens',
    input: RefreshRequest,
    acceptsForm: true,
    returns: TOKENS,
  })
  refresh({ input, request }: Exchange<RefreshRequest>): Promise<Tokens> {
    return this.tokens.refresh(input.refresh_token, this.actors.of(request));
  }

  @Endpoint('POST', 'logout', { summary: 'End this session', status: 204 })
  logout({ principal, request }: Exchange): Promise<void> {
    return this.auth.logout(principal, request);
  }
}
