import { Module, ValidationPipe, type INestApplication } from '@nestjs/common';
import { SecurityModule } from 'nest-gatehouse';
import { AccountsController } from './accounts.controller.js';
import { AccountsService } from './accounts.service.js';
import { InterestJob } from './interest.job.js';

declare module 'nest-gatehouse' {
  interface Register {
    roles: 'AUDITOR';
    operations: 'READ_ACCOUNT' | 'DELETE_ACCOUNT' | 'RUN_BATCH_JOB';
  }
}

@Module({
  imports: [
    SecurityModule.forRoot({
      signup: { roles: ['USER'] },
      roles: {
        USER: { operations: ['READ_ACCOUNT'] },
        AUDITOR: {},
        ADMIN: { includes: ['USER'], operations: ['DELETE_ACCOUNT', 'RUN_BATCH_JOB'] },
      },
      rules: [{ path: '/docs*/**', access: "hasIpAddress('127.0.0.1', '::1')" }],
    }),
  ],
  controllers: [AccountsController],
  providers: [AccountsService, InterestJob],
})
export class AppModule {}

/** Shared by main.ts, the tests and `gatehouse routes --module`, so that all three see the same app. */
export function configureApp(app: INestApplication): void {
  app.useGlobalPipes(new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true }));
}
