import { Controller, Get, Module, Param, Post, type DynamicModule } from '@nestjs/common';
import { Authorities, CurrentUser, PreAuthorize, Schemes, SecurityModule } from 'nest-gatehouse';
import { tenantOptions } from './tenants.js';

@Controller()
class InvoicesController {
  private readonly counts = new Map<string, number>();

  @Get('t/:tenant/invoices')
  @Authorities('READ_ORDER')
  count(@CurrentUser('tenant') tenant: string): { invoices: number } {
    return { invoices: this.counts.get(tenant) ?? 0 };
  }

  @Post('internal/invoices/:tenant')
  @Schemes('services')
  @PreAuthorize("hasScope('write')")
  add(@Param('tenant') tenant: string): void {
    this.counts.set(tenant, (this.counts.get(tenant) ?? 0) + 1);
  }
}

@Module({ controllers: [InvoicesController] })
export class BillingModule {
  static with({ realms }: { realms: string }): DynamicModule {
    const services = {
      type: 'issuer',
      issuer: `${realms}/acme`,
      audience: 'billing',
      claims: { client_id: 'api' },
    } as const;
    return {
      module: BillingModule,
      imports: [SecurityModule.forRoot({ ...tenantOptions(realms), schemes: { services } })],
    };
  }
}
