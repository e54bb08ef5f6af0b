import { Controller } from '@nestjs/common';
import { Public } from '../../access/decorators.js';
import type { PrincipalData } from '../../access/principal.js';
import { Actors } from '../../audit/actors.js';
import { Endpoint, type Exchange } from '../../http/endpoint.js';
import { ANY_OBJECT, objectOf, TEXT, TEXT_OR_NULL, TEXTS } from '../../http/schemas.js';
import type { Tokens } from '../../tokens/access-tokens.js';
import { LoginHooks } from './login-hooks.js';
import { PasswordChange } from './login.input.js';
import { PasswordChanger } from './password-changer.js';
import { TOKENS } from './tokens.schema.js';

const PRINCIPAL = objectOf<PrincipalData>({
  id: TEXT,
  name: TEXT,
  email: TEXT_OR_NULL,
  roles: TEXTS,
  authorities: TEXTS,
  scheme: TEXT,
  provider: TEXT,
  tenant: TEXT_OR_NULL,
  sessionId: TEXT_OR_NULL,
  claims: ANY_OBJECT,
  externalId: TEXT,
  companions: ANY_OBJECT,
});

@Controller()
export class AccountController {
  constructor(
    private readonly passwords: PasswordChanger,
    private readonly actors: Actors,
    private readonly hooks: LoginHooks,
  ) {}

  get extraFields(): readonly string[] {
    return this.hooks.fields;
  }

  @Endpoint('GET', 'me', { summary: 'See who you are', returns: PRINCIPAL })
  me({ principal }: Exchange): PrincipalData {
    return principal.toJSON();
  }

  // Public because an expired password cannot log in. The changer asks everyone else for a token.
  @Public()
  @Endpoint('POST', 'password', {
    summary: 'Change your password',
    input: PasswordChange,
    takesExtraFields: true,
    returns: TOKENS,
  })
  changePassword({ input, request }: Exchange<PasswordChange>): Promise<Tokens> {
    return this.passwords.change(input, this.actors.of(request));
  }
}
