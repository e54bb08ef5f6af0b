import { ConflictException, Injectable, NotFoundException } from '@nestjs/common';
import { AccessFunction, Authorities, SecurityContext, type Principal } from 'nest-gatehouse';

export interface Account {
  id: string;
  ownerId: string;
  cents: number;
  lastChangedBy?: string;
}

@Injectable()
export class AccountsService {
  private readonly accounts = new Map<string, Account>();
  private opened = 0;

  constructor(private readonly security: SecurityContext) {}

  @AccessFunction()
  ownsAccount(principal: Principal, id: string): boolean {
    return this.accounts.get(id)?.ownerId === principal.id;
  }

  all(): Account[] {
    return [...this.accounts.values()];
  }

  open(ownerId: string, cents: number): Account {
    const account = { id: String(++this.opened), ownerId, cents };
    this.accounts.set(account.id, account);
    return account;
  }

  get(id: string): Account {
    const account = this.accounts.get(id);
    if (!account) throw new NotFoundException('There is no such account.');
    return account;
  }

  withdraw(id: string, cents: number): Account {
    const account = this.get(id);
    if (cents > account.cents) throw new ConflictException('The balance is too low.');
    return this.book(account, -cents);
  }

  close(id: string): void {
    this.accounts.delete(this.get(id).id);
  }

  // Guarded here and not at a route, because a job calls it too.
  @Authorities('RUN_BATCH_JOB')
  payInterest(): void {
    for (const account of this.all()) this.book(account, Math.floor(account.cents / 100));
  }

  private book(account: Account, cents: number): Account {
    return Object.assign(account, {
      cents: account.cents + cents,
      lastChangedBy: this.security.principal?.name,
    });
  }
}
