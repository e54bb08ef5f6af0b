import { Injectable, Module, type OnModuleDestroy } from '@nestjs/common';
import { Redis } from 'ioredis';
import { SecurityModule, type CustomScheme, type SchemeRequest, type SchemeUser } from 'nest-gatehouse';

@Injectable()
class PortalSessions implements CustomScheme, OnModuleDestroy {
  private readonly redis = new Redis(process.env.PORTAL_REDIS_URL ?? '', { commandTimeout: 1000 });

  credentialOf({ headers }: SchemeRequest): string | undefined {
    return headers['x-portal-session']?.toString();
  }

  async verify(session: string): Promise<SchemeUser | undefined> {
    const { id, name, level } = await this.redis.hgetall(`portal:session:${session}`);
    return id ? { id, name, roles: level === 'member' ? ['USER'] : [] } : undefined;
  }

  onModuleDestroy(): void {
    this.redis.disconnect();
  }
}

@Module({
  imports: [
    SecurityModule.forRoot({
      schemes: { portal: { type: 'custom', use: PortalSessions } },
      defaultSchemes: ['portal', 'bearer'],
    }),
  ],
  providers: [PortalSessions],
})
export class AppModule {}
