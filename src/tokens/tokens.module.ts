import { Module } from '@nestjs/common';
import { AuditModule } from '../audit/audit.module.js';
import { StorageModule } from '../storage/storage.module.js';
import { UsersModule } from '../users/users.module.js';
import { AccessTokens } from './access-tokens.js';
import { RefreshTokens } from './refresh-tokens.js';
import { Sessions } from './sessions.js';
import { SigningKeys } from './signing-keys.js';
import { TokensService } from './tokens.service.js';

const providers = [TokensService, Sessions, RefreshTokens, AccessTokens, SigningKeys];

@Module({ imports: [StorageModule, AuditModule, UsersModule], providers, exports: providers })
export class TokensModule {}
