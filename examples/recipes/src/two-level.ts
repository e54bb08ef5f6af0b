import { Controller, Get, Module } from '@nestjs/common';
import { Authorities, Schemes, SecurityModule } from 'nest-gatehouse';

@Controller('orders')
@Schemes('orders')
class OrdersController {
  @Get()
  @Authorities('READ_ORDER')
  list(): string[] {
    return ['order 1'];
  }
}

@Module({
  imports: [
    SecurityModule.forRoot({
      roles: { USER: { operations: ['READ_ORDER'] } },
      schemes: { orders: { type: 'bearer', audience: 'orders' } },
    }),
  ],
  controllers: [OrdersController],
})
export class AppModule {}
