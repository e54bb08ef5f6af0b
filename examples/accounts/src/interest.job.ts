import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { SecurityContext } from 'nest-gatehouse';
import { AccountsService } from './accounts.service.js';

const DAY_MS = 86_400_000;

@Injectable()
export class InterestJob implements OnApplicationBootstrap {
  constructor(
    private readonly accounts: AccountsService,
    private readonly security: SecurityContext,
  ) {}

  onApplicationBootstrap(): void {
    setInterval(() => this.run(), DAY_MS).unref();
  }

  run(): void {
    this.security.runAs({ name: 'interest-job', authorities: ['RUN_BATCH_JOB'] }, () =>
      this.accounts.payInterest(),
    );
  }
}
