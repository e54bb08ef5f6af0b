import { Body, Controller, Delete, Get, HttpCode, Param, Post } from '@nestjs/common';
import { IsInt, Min } from 'class-validator';
import {
  Authorities,
  CurrentUser,
  PostFilter,
  PreAuthorize,
  Public,
  Roles,
  type Principal,
} from 'nest-gatehouse';
import { AccountsService, type Account } from './accounts.service.js';

class Amount {
  @IsInt()
  @Min(1)
  cents!: number;
}

@Controller('accounts')
export class AccountsController {
  constructor(private readonly accounts: AccountsService) {}

  @Get('plans')
  @Public()
  plans(): string[] {
    return ['current', 'savings'];
  }

  @Get()
  @Roles('ADMIN', 'AUDITOR')
  list(): Account[] {
    return this.accounts.all();
  }

  @Get('mine')
  @Authorities('READ_ACCOUNT')
  @PostFilter('filterObject.ownerId == principal.id')
  mine(): Account[] {
    return this.accounts.all();
  }

  @Post()
  @Roles('USER')
  open(@CurrentUser() user: Principal, @Body() deposit: Amount): Account {
    return this.accounts.open(user.id, deposit.cents);
  }

  @Post('interest')
  @Roles('ADMIN')
  @HttpCode(204)
  payInterest(): void {
    this.accounts.payInterest();
  }

  @Get(':id')
  @PreAuthorize("hasAnyRole('ADMIN', 'AUDITOR') or ownsAccount(#id)")
  read(@Param('id') id: string): Account {
    return this.accounts.get(id);
  }

  @Post(':id/withdrawals')
  @PreAuthorize('ownsAccount(#id) and #body.cents <= 100000')
  withdraw(@Param('id') id: string, @Body() amount: Amount): Account {
    return this.accounts.withdraw(id, amount.cents);
  }

  @Delete(':id')
  @Authorities('OP_DELETE_ACCOUNT')
  @HttpCode(204)
  remove(@Param('id') id: string): void {
    this.accounts.close(id);
  }
}
