import { BadGatewayException, Controller, Get, Module, Post, type DynamicModule } from '@nestjs/common';
import { Authorities, CurrentUser, InjectFetch, SecurityModule } from 'nest-gatehouse';
import { tenantOptions } from './tenants.js';

@Controller('t/:tenant/orders')
class OrdersController {
  constructor(
    @InjectFetch('billing-as-caller') private readonly asCaller: typeof fetch,
    @InjectFetch('billing') private readonly asService: typeof fetch,
  ) {}

  @Get()
  @Authorities('READ_ORDER')
  async summary(@CurrentUser('tenant') tenant: string): Promise<unknown> {
    return successful(await this.asCaller(`t/${tenant}/invoices`)).json();
  }

  @Post()
  @Authorities('PLACE_ORDER')
  async place(@CurrentUser('tenant') tenant: string): Promise<void> {
    successful(await this.asService(`internal/invoices/${tenant}`, { method: 'POST' }));
  }
}

function successful(response: Response): Response {
  if (!response.ok) throw new BadGatewayException(`Billing answered ${response.status}.`);
  return response;
}

@Module({ controllers: [OrdersController] })
export class OrdersModule {
  static with({
    realms,
    billing,
    clientSecret,
  }: Record<'realms' | 'billing' | 'clientSecret', string>): DynamicModule {
    const clients = {
      'billing-as-caller': { baseUrl: billing, relay: true },
      billing: {
        baseUrl: billing,
        issuer: `${realms}/acme`,
        clientId: 'api',
        clientSecret,
        scope: 'write',
        parameters: { resource: 'urn:jwt:billing' },
      },
    };
    return { module: OrdersModule, imports: [SecurityModule.forRoot({ ...tenantOptions(realms), clients })] };
  }
}
