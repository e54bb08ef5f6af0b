import { Module } from '@nestjs/common';
import { Actors } from './actors.js';
import { AuditLog } from './audit-log.js';
import { SecurityEvents } from './security-events.js';

@Module({ providers: [AuditLog, SecurityEvents, Actors], exports: [AuditLog, SecurityEvents, Actors] })
export class AuditModule {}
