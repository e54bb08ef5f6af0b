import { Module } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { AuditModule } from '../audit/audit.module.js';
import { StorageModule } from '../storage/storage.module.js';
import { TokensModule } from '../tokens/tokens.module.js';
import { UsersModule } from '../users/users.module.js';
import { AuthService } from './auth.service.js';
import { Authenticator } from './authenticator.js';
import { CurrentCallInterceptor } from './context/current-call.interceptor.js';
import { SecurityContext } from './context/security-context.js';
import { Denials } from './denials.js';
import { Gatekeeper } from './gatekeeper.js';
import { Admission } from './login/admission.js';
import { FailureCounters } from './login/failure-counters.js';
import { LocalStrategy } from './login/local.strategy.js';
import { LoginThrottle } from './login/login-throttle.js';
import { PasswordChanger } from './login/password-changer.js';
import { PasswordCheck } from './login/password-check.js';
import { AppClasses } from './plans/app-classes.js';
import { Plans } from './plans/plans.js';
import { JwtStrategy } from './schemes/bearer/jwt.strategy.js';
import { SchemeRegistry } from './schemes/scheme-registry.js';
import { SecurityGuard } from './security.guard.js';
import { EnhancerBinding } from './transports/enhancer-binding.js';
import { Handshakes } from './transports/handshakes.js';
import { LiveConnections } from './transports/live-connections.js';
import { MessageGuard } from './transports/message-guard.js';
import { UrlGate } from './urls/url-gate.js';
import { UrlPolicy } from './urls/url-policy.js';

const login = [
  AuthService,
  Admission,
  LocalStrategy,
  PasswordCheck,
  PasswordChanger,
  LoginThrottle,
  FailureCounters,
];
const deciding = [SecurityGuard, Gatekeeper, Authenticator, Denials, Plans, AppClasses, UrlPolicy, UrlGate];
const schemes = [SchemeRegistry, JwtStrategy];
const transports = [
  MessageGuard,
  Handshakes,
  LiveConnections,
  EnhancerBinding,
  CurrentCallInterceptor,
  SecurityContext,
];
const providers = [...login, ...deciding, ...schemes, ...transports];

@Module({
  imports: [StorageModule, AuditModule, UsersModule, TokensModule],
  providers: [...providers, { provide: APP_GUARD, useExisting: SecurityGuard }],
  exports: providers,
})
export class AuthModule {}
