import { Controller } from '@nestjs/common';
import { Public } from '../../access/decorators.js';
import { Actors } from '../../audit/actors.js';
import { InjectSettings, type Settings } from '../../config/settings.js';
import { Endpoint, type Exchange } from '../../http/endpoint.js';
import type { Tokens } from '../../tokens/access-tokens.js';
import { UsersService } from '../../users/users.service.js';
import { Admission } from './admission.js';
import { LoginHooks } from './login-hooks.js';
import { SignupRequest } from './login.input.js';
import { TOKENS } from './tokens.schema.js';

@Controller()
export class SignupController {
  constructor(
    @InjectSettings() private readonly settings: Settings,
    private readonly users: UsersService,
    private readonly admission: Admission,
    private readonly actors: Actors,
    private readonly hooks: LoginHooks,
  ) {}

  get extraFields(): readonly string[] {
    return this.hooks.fields;
  }

  @Public()
  @Endpoint('POST', 'signup', {
    summary: 'Sign up and log in',
    input: SignupRequest,
    takesExtraFields: true,
    status: 201,
    returns: TOKENS,
  })
  async signup({ input, request }: Exchange<SignupRequest>): Promise<Tokens> {
    // The configuration hands out these roles, not whoever may be logged in.
    const by = this.actors.anonymous(request);
    await this.hooks.before(input.username, 'signup', by);
    const { id } = await this.users.create({ ...input, roles: this.settings.signup?.roles }, by);
    return this.admission.admit({ userId: id, method: 'signup' }, by);
  }
}
